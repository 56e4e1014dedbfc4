"""The ring log: a crash-safe file of fixed size. See docs/reference/log-format.md."""
