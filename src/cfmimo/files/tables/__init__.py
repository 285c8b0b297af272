"""Text files and workbooks: from bytes to cells, from cells to a table, from a table to gains."""
