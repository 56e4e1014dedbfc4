"""The report: one HTML file with no scripts, that asks nothing of a network."""
