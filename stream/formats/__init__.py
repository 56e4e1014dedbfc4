"""Recorded files: a module for each format, all behind one interface."""
