"""All figures of a person or a cohort, put together."""
