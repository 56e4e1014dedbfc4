"""Simulated patients and devices."""
