"""What a run keeps beside its log: its intervals, its ECG and strips of it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from stream.core.errors import AfstreamError
from stream.core.events import Event, Sensor
from stream.core.notice import Notice
from stream.core.strip import Strip
from stream.ecg.strips import StripKeeper
from stream.formats.native.record import RecordWriter
from stream.store.backlog import Backlog
from stream.store.beats.writer import BeatWriter
from stream.store.ringlog.writer import LogWriter
from stream.store.signal import SignalWriter
from stream.store.strips import StripWriter

_COUNTS = ("log_records", "beats", "recorded_beats", "strips", "ecg_samples")


class Keeper(Protocol):
    """Its errors become warnings, and it is tried again with what comes next."""

    name: str

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None: ...

    def close(self) -> None: ...


class FileKeeper(Keeper, Protocol):
    """One whose file may fail for a while. `backlog` is None until it has something to write."""

    @property
    def backlog(self) -> Backlog[Any] | None: ...

    def take_warnings(self) -> list[str]:
        return []


class Record(FileKeeper):
    def __init__(self, path: str, sensor: Sensor | None = None) -> None:
        self.name = path
        try:
            self._writer = RecordWriter(path, sensor)
        except OSError as error:
            raise AfstreamError(
                f"{path} could not be written: {error.strerror}; give --record another place"
            ) from error

    @property
    def backlog(self) -> Backlog[Any]:
        return self._writer.backlog

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None:
        self._writer.write(events, notices)

    def close(self) -> None:
        self._writer.close()


class Store(FileKeeper):
    """Every beat, or the whole ECG, in a store beside the log."""

    def __init__(self, name: str, writer: BeatWriter | SignalWriter) -> None:
        self.name, self._writer = name, writer

    @property
    def backlog(self) -> Backlog[Any]:
        return self._writer.backlog

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None:
        self._writer.write(events, notices)

    def take_warnings(self) -> list[str]:
        return self._writer.take_warnings()

    def close(self) -> None:
        self._writer.close()


class Strips(FileKeeper):
    """ECG strips around each onset, offset and symptom mark, in a store beside the log."""

    name = "an ECG strip"

    def __init__(self, log_path: str, log: LogWriter) -> None:
        self._log_path, self._log = log_path, log
        self._writer: StripWriter | None = None
        self._keeper = StripKeeper(self._keep)

    @property
    def backlog(self) -> Backlog[Any] | None:
        return self._writer.backlog if self._writer else None

    def take(self, events: Sequence[Event], notices: Sequence[Notice]) -> None:
        self._keeper.feed(events, notices)
        if self._writer:
            self._writer.flush()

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


@dataclass
class Files:
    """All the files of a run. Each keeper stands under the name that its losses are counted by."""

    log: LogWriter | None = None
    keepers: dict[str, FileKeeper] = field(default_factory=dict)

    def watch(self, warn: Callable[[str | None, str | None], None]) -> None:
        """Give `warn` each message with its topic, and None for a topic that is well."""
        if self.log:
            warn(self.log.trouble, "file:log")
        for name, keeper in self.keepers.items():
            warn(keeper.backlog.trouble if keeper.backlog else None, f"file:{name}")
            for message in keeper.take_warnings():
                warn(message, None)

    def close(self) -> tuple[dict[str, int], list[str]]:
        """Close the log, after the keepers. Returns all that was lost, in figures and in words."""
        counts, words = dict.fromkeys(_COUNTS, 0), []
        if self.log:
            try:
                self.log.close()
            except AfstreamError as error:
                words.append(str(error))
            counts["log_records"] = self.log.lost
        for name, keeper in self.keepers.items():
            if keeper.backlog and keeper.backlog.loss:
                counts[name] = keeper.backlog.lost
                words.append(keeper.backlog.loss)
        return counts, words
