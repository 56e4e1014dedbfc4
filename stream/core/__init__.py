"""The shapes that everything shares. No I/O."""
