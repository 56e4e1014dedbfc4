"""AF detectors: intervals in, one decision for each out."""
