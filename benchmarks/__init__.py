"""Speed and memory figures, each beside its baseline. Run all with `make bench`."""
