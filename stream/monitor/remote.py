"""What a running monitor answers to `status`, `stop` and `mark`."""

from __future__ import annotations

import os
import time
from collections.abc import Callable

from stream.core.errors import AfstreamError
from stream.core.walltime import WallTime
from stream.monitor.controls import Controls
from stream.monitor.display import Json, reading_json
from stream.monitor.host.channel import Channel, Request
from stream.monitor.host.times import past_time
from stream.monitor.loop import Monitor
from stream.monitor.marks import checked_note
from stream.monitor.wording import status_lines

_RECENT_BEATS = 300


class Remote:
    """`about` gives the facts of the run that its state does not hold."""

    def __init__(
        self, channel: Channel, monitor: Monitor, controls: Controls, about: Callable[[], Json]
    ) -> None:
        self._channel, self._monitor, self._controls = channel, monitor, controls
        self._about = about
        self._stoppers: list[Request] = []

    def serve(self) -> None:
        for request in self._channel.requests():
            try:
                self._serve(request)
            except AfstreamError as error:
                request.answer({"error": str(error)})

    def part(self, summary: Json, lines: list[str]) -> None:
        """Tell those who asked for the stop that all is saved."""
        for request in self._stoppers:
            request.answer({"summary": summary, "lines": lines})

    def _serve(self, request: Request) -> None:
        match request.body:
            case {"do": "status"}:
                request.answer(self._status())
            case {"do": "stop"}:
                self._controls.stops += 1
                self._stoppers.append(request)
            case {"do": "mark"}:
                request.answer(self._mark(request.body.get("note"), request.body.get("at")))
            case _:
                raise AfstreamError("the monitor does not know this request; restart it")

    def _status(self) -> Json:
        state, now_s = self._monitor.state, time.monotonic()
        reading = state.reading(now_s)
        status = {
            **reading_json(reading),
            "event": "status",
            **self._about(),
            "pid": os.getpid(),
            "sensor": state.sensor,
            "optical": state.optical,
            "monitored_s": reading.totals.analysed_us / 1e6,
            "episodes": reading.totals.episodes,
            "alerts": state.alerts,
            "marks": state.marks,
            "warnings": state.warnings.current(now_s),
            "rr_ms": list(state.rr_ms)[-_RECENT_BEATS:],
        }
        return {"status": status, "lines": status_lines(reading, status)}

    def _mark(self, note: object, at: object) -> Json:
        if not isinstance(note, str | None) or not isinstance(at, str | None):
            raise AfstreamError("the note and the time of a mark must be text")
        note = checked_note(note or "")
        if at is None:
            return {"time": self._monitor.mark(note).wall.isoformat()}
        moment = past_time(at, time.time())
        self._monitor.mark_at(moment, note)
        return {"time": WallTime.of(moment).isoformat()}
