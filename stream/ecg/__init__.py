"""Signal processing on raw ECG: beats, signal quality and strips."""
