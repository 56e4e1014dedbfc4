"""All that runs afterwards: pattern figures, model fits, evaluation and the report."""
