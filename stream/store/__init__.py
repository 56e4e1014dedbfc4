"""What a run leaves on disk, and safe output files."""
