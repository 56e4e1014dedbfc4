"""Text as a table: its layout, cells, names and times."""
