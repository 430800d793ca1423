"""From the bytes of a text file or a workbook to a `Table` of text, and what its headings and cells mean."""
