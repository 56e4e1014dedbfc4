"""Quality, detector and episodes in a row, and the running totals."""
