"""Statistical models of the episode pattern."""
