"""The ring log: a crash-safe file of fixed size. See docs/log-format.md."""
