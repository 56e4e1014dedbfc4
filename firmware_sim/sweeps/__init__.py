"""Accuracy on simulated patients, one factor at a time."""
