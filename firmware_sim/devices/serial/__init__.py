"""A sensor and a recorder on a serial line."""
