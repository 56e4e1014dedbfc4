"""What waits in memory while a disk is full or failing, and the count of what could not."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable
from itertools import islice
from typing import Generic, TypeVar

from stream.core.text import plural

Item = TypeVar("Item")

_ITEM_BYTES = 160  # what Python spends on holding one


class Backlog(Generic[Item]):
    """Items on their way to a file, in order. Each stands for some number of `noun`."""

    def __init__(self, path: str | os.PathLike[str], noun: str, most_bytes: int) -> None:
        self.noun = noun
        self.waiting = 0
        self.lost = 0
        self._name = os.fspath(path)
        self._room = most_bytes
        self._items: deque[tuple[Item, int, int]] = deque()
        self._failing = False
        self._cause = ""

    @property
    def full(self) -> bool:
        """Whether what comes now must be given up."""
        return self._failing and self._room <= 0

    @property
    def trouble(self) -> str | None:
        """Why nothing is being written, for as long as that holds."""
        if not self._failing:
            return None
        fate = "are now being lost" if self.full else "wait in memory"
        return (
            f"{self._name} cannot be written ({self._cause}), so {self.noun}s {fate}: "
            "free some space, and leave this running"
        )

    @property
    def loss(self) -> str | None:
        """What was given up, if anything."""
        if not self.lost:
            return None
        return (
            f"{plural(self.lost, self.noun)} could not be written to {self._name} "
            f"({self._cause}); free some space before the next run"
        )

    def add(self, item: Item, count: int, size_bytes: int) -> None:
        self._items.append((item, count, size_bytes + _ITEM_BYTES))
        self.waiting += count
        self._room -= size_bytes + _ITEM_BYTES

    def flush(self, write: Callable[[Item], None], sync: Callable[[], None]) -> None:
        """Write all that the disk takes. An item knows its place, as it may be written twice."""
        while self._items:
            done, failure = 0, None
            try:
                for item, _, _ in islice(self._items, 1 if self._failing else None):
                    write(item)
                    done += 1
            except OSError as error:
                failure = error
            try:
                if done:
                    sync()
            except OSError as error:
                done, failure = 0, error
            for _ in range(done):
                _, count, size_bytes = self._items.popleft()
                self.waiting -= count
                self._room += size_bytes
            self._failing = failure is not None
            if failure:
                self._cause = failure.strerror or str(failure)
                return

    def close(self) -> None:
        """Give up what still waits."""
        self.lost, self.waiting, self._failing = self.lost + self.waiting, 0, False
        self._items.clear()
