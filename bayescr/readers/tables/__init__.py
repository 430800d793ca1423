"""From the bytes of a text file or a workbook to a `Table` of text, and what its headings and cells mean.

Read `column` and `table` first. The rest fall into three groups:

- Getting the cells: `files`, `delimited`, `workbooks`, `ods`.
- Finding the data among them: `headers` and `margins`, with `words`, `series`, `heading_dates` and `mark_columns`,
  which recognise headings.
- Reading values: `cell_values`, `dates`.
"""
