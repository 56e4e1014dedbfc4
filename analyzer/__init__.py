"""All that runs afterwards: pattern figures, model fits, evaluation and the report."""

from stream.exports import export_lazily

export_lazily(__name__)
