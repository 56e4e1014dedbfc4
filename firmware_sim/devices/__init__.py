"""Simulated sensors and recorders, and what goes wrong with them."""
