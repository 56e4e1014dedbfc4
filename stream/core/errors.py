"""The one error that afstream raises for bad input."""


class AfstreamError(ValueError):
    """A file, device or setting cannot be used. The message names the cause and the remedy."""
