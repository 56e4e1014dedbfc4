"""Simulated patients and devices."""

from stream.exports import export_lazily

export_lazily(__name__)
