"""All that runs while a person is monitored."""

from stream.exports import export_lazily

export_lazily(__name__)
