"""The live monitor: the loop over a source, and all that it shows, keeps and runs."""
