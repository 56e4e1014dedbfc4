"""The steps from a table to its beats."""
