"""A simulated strap behind a simulated BlueZ, on a private bus, for unmodified bleak."""
