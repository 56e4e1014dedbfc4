"""The timekeeping that live sources share. No I/O."""
