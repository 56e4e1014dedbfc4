"""The beats beside a ring log. See docs/reference/beat-store.md."""
