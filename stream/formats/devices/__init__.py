"""Makers' own formats."""
