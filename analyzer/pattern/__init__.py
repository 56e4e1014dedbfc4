"""The figures of an AF pattern."""
