"""Downloading a recorder's log over a serial line, into an archive."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from stream.core.errors import AfstreamError
from stream.sources.lines import LineSplitter
from stream.sources.serial.frames import Frame, FrameError, NewerFrameError, Other, decode, encode
from stream.sources.serial.port import Port, bridge_kind
from stream.store.ringlog.archive import Archive

MOST_RECORDS = 64
"""How many records one request may ask for."""

DAMAGED, OVERWRITTEN = "DAMAGED", "OVERWRITTEN"
"""What a recorder sends in place of a record that it cannot give."""

_ASK_AGAIN_S = 0.3  # of silence
_ROUND_S = 3.0  # or of bytes that answer nothing
_GIVE_UP_S = 15.0


@dataclass(frozen=True, slots=True)
class Holdings:
    """What a recorder has: the records `oldest` to `newest` of the log `log_id`."""

    log_id: bytes
    oldest: int
    newest: int
    checkpoint: bytes


@dataclass(frozen=True, slots=True)
class Pulled:
    """How many records one pull added, and how many it was too late for or found damaged."""

    added: int
    overwritten: int
    damaged: int
    newest: int
    warnings: tuple[str, ...]


class RecorderClient:
    """Asks a recorder for records, again and again until each has arrived whole."""

    def __init__(self, port: Port, name: str, give_up_s: float = _GIVE_UP_S) -> None:
        self._port, self._name, self._give_up_s = port, name, give_up_s
        self._splitter = LineSplitter()
        self._requests = 0

    def holdings(self) -> Holdings:
        deadline_s = time.monotonic() + self._give_up_s
        while time.monotonic() < deadline_s:
            for fields in self._ask(Other("INFO"), "LOG"):
                with suppress(ValueError):
                    log_id, oldest, newest, checkpoint, *_ = fields
                    raw_id, raw_checkpoint = bytes.fromhex(log_id), bytes.fromhex(checkpoint)
                    if len(raw_id) == 16 and 1 <= int(oldest) <= int(newest) + 1:
                        return Holdings(raw_id, int(oldest), int(newest), raw_checkpoint)
        baud = "the bridge's baud rate" if bridge_kind(self._name) == "socket" else "--baud"
        raise AfstreamError(
            f"{self._name}: no recorder answers; check the port and {baud}. A sensor that only "
            "sends its beats keeps no log: use `afstream monitor`"
        )

    def records(self, wanted: range) -> list[bytes | str]:
        """Each record's bytes, or DAMAGED or OVERWRITTEN. At most MOST_RECORDS at a time."""
        got: dict[int, bytes | str] = {}
        deadline_s = time.monotonic() + self._give_up_s
        while missing := [sequence for sequence in wanted if sequence not in got]:
            if time.monotonic() > deadline_s:
                raise self._broken_off("the recorder has stopped answering")
            request = Other("GET", (str(missing[0]), str(missing[-1] - missing[0] + 1)))
            for fields in self._ask(request, "REC"):
                with suppress(ValueError):
                    number, content, *_ = fields
                    if (sequence := int(number)) in missing:
                        lost = content in (DAMAGED, OVERWRITTEN)
                        got[sequence] = content if lost else bytes.fromhex(content)
                        deadline_s = time.monotonic() + self._give_up_s
                    if sequence == missing[-1]:
                        break
        return [got[sequence] for sequence in wanted]

    def _ask(self, request: Other, kind: str) -> Iterator[tuple[str, ...]]:
        """Send a request, and yield the fields of the sound answers until they stop coming."""
        self._requests += 1
        try:
            self._port.write(encode(Frame("L", self._requests, 0, request)))
            answered_s = time.monotonic()
            while time.monotonic() < answered_s + _ROUND_S:
                if not (data := self._port.read(_ASK_AGAIN_S)):
                    return
                for answer in self._answers(data, kind):
                    answered_s = time.monotonic()
                    yield answer
        except OSError:
            raise self._broken_off("the link was lost") from None

    def _answers(self, data: bytes, kind: str) -> Iterator[tuple[str, ...]]:
        for line in self._splitter.feed(data):
            try:
                body = decode(line).body
            except NewerFrameError as error:
                raise AfstreamError(f"{self._name}: {error}") from None
            except FrameError:
                continue
            if isinstance(body, Other) and body.kind == kind:
                yield body.fields

    def _broken_off(self, cause: str) -> AfstreamError:
        return AfstreamError(f"{self._name}: {cause}; what arrived is kept, so pull again to go on")


def pull(
    client: RecorderClient,
    path: str | os.PathLike[str],
    size_bytes: int | None = None,
    advance: Callable[[float], None] = lambda share: None,
) -> Pulled:
    """Add the records that the archive at `path` lacks. `advance` gets each share of the work."""
    held = client.holdings()
    with Archive(path, held.log_id, size_bytes) as archive:
        if held.newest < archive.newest:
            raise AfstreamError(
                f"{path} has {archive.newest:,} records, but the recorder is back at "
                f"{held.newest:,}; the archive was left untouched: pull into a new file"
            )
        wanted = range(max(archive.newest + 1, held.oldest), held.newest + 1)
        added, overwritten, damaged = 0, wanted.start - archive.newest - 1, 0
        for first in wanted[::MOST_RECORDS]:
            batch = client.records(range(first, min(first + MOST_RECORDS, wanted.stop)))
            added += archive.add(raw for raw in batch if isinstance(raw, bytes))
            overwritten += batch.count(OVERWRITTEN)
            damaged += batch.count(DAMAGED)
            advance(len(batch) / (wanted.stop - wanted.start))
        if held.checkpoint:
            archive.set_checkpoint(held.checkpoint)
        return Pulled(added, overwritten, damaged, held.newest, tuple(archive.warnings))
