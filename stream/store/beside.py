"""What the writers of a log's beats and of its ECG have in common."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from typing import Self

from stream.store.journal import JournalWriter, Layout
from stream.store.ringlog.writer import LogWriter


class StoreWriter(ABC):
    """It never raises for a full disk: `backlog` tells what waits and what was lost."""

    def __init__(
        self,
        log_path: str | os.PathLike[str],
        layout: Layout,
        log: LogWriter,
        size_bytes: int | None,
    ) -> None:
        self._log = log
        self._journal = JournalWriter(log_path, layout, log.log_id, size_bytes)
        self.backlog = self._journal.backlog

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._save()
        self._journal.close()

    def take_warnings(self) -> list[str]:
        """What the user should hear of, each once."""
        warnings, self._journal.warnings = self._journal.warnings, []
        return warnings

    @abstractmethod
    def _save(self) -> None:
        """Hand what is held to the journal."""
