"""Files of samples: ECG tables, the files of ECG recorders, and arrays."""
