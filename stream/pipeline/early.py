"""The early notice: possible AF, from the provisional state, until the final decision is in."""

from typing import Literal

HOLD_US = 25_000_000
"""How long the provisional state must hold. It was chosen on the validation patients."""


class EarlyWatch:
    """Each early notice is followed by an alert or is withdrawn, before there can be another."""

    def __init__(self) -> None:
        self._since_us: int | None = None  # the provisional state has been AF
        self._until_us: int | None = None  # the end of what the standing notice is about

    def step(
        self, af: bool, time_us: int, settled_us: int, *, in_episode: bool, alerted: bool
    ) -> Literal["early", "withdrawn"] | None:
        """Take the state after a beat or gap. `alerted` is whether the final episode had one."""
        if not af:
            self._since_us = None
        elif self._since_us is None:
            self._since_us = time_us
        standing = self._until_us is not None
        if alerted:
            self._until_us = None
        elif self._since_us is not None and time_us - self._since_us >= HOLD_US:
            self._until_us = time_us
            return None if standing else "early"
        elif self._until_us is not None and settled_us >= self._until_us and not in_episode:
            self._until_us = None
            return "withdrawn"
        return None
