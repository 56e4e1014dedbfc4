"""What a run keeps beside its log: the record of every interval, and ECG strips."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from stream.core.errors import AfstreamError
from stream.core.events import Event
from stream.core.notice import Notice
from stream.core.strip import Strip
from stream.ecg.strips import StripKeeper
from stream.formats.native.writer import RecordWriter
from stream.store.ringlog.writer import LogWriter
from stream.store.strips import StripWriter


class Keeper(Protocol):
    """Its errors become warnings, and it is tried again with what comes next."""

    name: str

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None: ...

    def close(self) -> None: ...


class Record:
    def __init__(self, path: str) -> None:
        self.name = path
        try:
            self._writer = RecordWriter(path)
        except OSError as error:
            raise AfstreamError(
                f"{path} could not be written: {error.strerror}; give --record another place"
            ) from error

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None:
        self._writer.write(events)

    def close(self) -> None:
        self._writer.close()


class Strips:
    """ECG strips around each onset, offset and symptom mark, in a store beside the log."""

    name = "an ECG strip"

    def __init__(self, log_path: str, log: LogWriter) -> None:
        self._log_path, self._log = log_path, log
        self._writer: StripWriter | None = None
        self._keeper = StripKeeper(self._keep)

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None:
        self._keeper.feed(events, notices)

    def close(self) -> None:
        try:
            self._keeper.close()
        finally:
            if self._writer:
                self._writer.close()

    def _keep(self, strip: Strip) -> None:
        # Opened late: only once it has begun does the session have a place on the log's clock.
        log = self._log
        self._writer = self._writer or StripWriter(self._log_path, log.log_id, log.base_us)
        self._writer.write(strip)
