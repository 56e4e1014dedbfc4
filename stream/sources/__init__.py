"""Live sources of events: BLE sensors, serial devices and standard input."""
