"""From raw ECG to beats: QRS detection, signal quality and strips."""
