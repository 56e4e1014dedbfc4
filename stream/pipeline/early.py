"""The early notice: possible AF, from the provisional state, until the final decision is in."""

from typing import Literal


class EarlyWatch:
    """Each early notice is followed by an alert or is withdrawn, before there can be another.

    It comes once the provisional state has held for as long as an episode must last for an alert.
    """

    def __init__(self, hold_s: float) -> None:
        self._hold_us = round(hold_s * 1e6)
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
        elif self._since_us is not None and time_us - self._since_us >= self._hold_us:
            self._until_us = time_us
            return None if standing else "early"
        elif self._until_us is not None and settled_us >= self._until_us and not in_episode:
            self._until_us = None
            return "withdrawn"
        return None
