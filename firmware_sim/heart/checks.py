"""Range checks for the simulator's settings."""

from stream.core.errors import AfstreamError


def check_range(name: str, value: float, low: float, high: float) -> None:
    """Refuse a value outside `low` to `high`, or NaN."""
    if not low <= value <= high:
        raise AfstreamError(f"{name} must be from {low:,.10g} to {high:,.10g}, not {value:g}")
