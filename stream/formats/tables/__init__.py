"""The general readers of tables: intervals, beat times and ECG."""
