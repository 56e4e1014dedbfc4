"""Simulated patients: their rhythms and ECG."""
