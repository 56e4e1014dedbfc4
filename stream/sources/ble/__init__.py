"""Bluetooth Low Energy heart sensors. Only `discovery`, `link` and `source` touch the radio."""
