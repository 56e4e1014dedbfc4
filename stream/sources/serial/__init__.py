"""Devices and recorders on a serial line."""
