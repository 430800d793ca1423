"""Files to studies, and back.

Reading has two stages. First `sources` opens a file by its *format* (text, a workbook, one of R's files), and gives a
`Table` of text or the text itself. Then `read` hands that to the reader for its *layout*: `records` for one row to a
capture, `histories` for one row to a history, or `mark`. Each gives `Rows`, which `data.from_rows.assemble` checks and
makes into a study. Read `options`, `read` and `sources` in that order, then `tables.table`, then one layout's reader.
`tags`, `where` and `times` serve several layouts, and `write` goes the other way.

To add a format that holds tables, write a module like `tables.workbooks`, with a test of the file's first bytes and a
function from its bytes to cells or a DataFrame. Call them in `sources.open_source`. Every layout then works with it.

To add a layout of text, write a package like `mark`, with a test of the text and a function from it to `Rows`. Call
them in `read._histories`, and refuse the options that do not apply with `ReadOptions.refuse`.

A new option is a field of `ReadOptions`, and is documented in `bayescr.read`.
"""
