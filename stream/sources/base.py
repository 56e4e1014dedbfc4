"""The interface that every live source has."""

from __future__ import annotations

from collections import Counter
from typing import Protocol

from stream.core.events import Event


class Source(Protocol):
    """A sensor, or a stream that stands in for one.

    The first event that takes time is preceded by a Clock. Trouble that may pass, such as a lost
    link, is told in Status and Gap events; only what will never work raises AfstreamError.
    """

    @property
    def counters(self) -> Counter[str]:
        """What was received and what was set aside, such as `intervals` and `bad_packets`."""

    def read(self, timeout_s: float) -> list[Event] | None:
        """Wait at most about `timeout_s` for events. The list may be empty; None is the end."""

    def close(self) -> list[Event]:
        """Let go of the device, and return the events still held."""
