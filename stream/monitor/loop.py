"""The monitor's loop. The log comes first, and nothing that fails after it stops the run."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from stream.core.errors import AfstreamError
from stream.core.events import Beat, Ecg, Event, Status
from stream.core.notice import Notice
from stream.monitor.controls import Controls
from stream.monitor.display import Display
from stream.monitor.hook import Hook
from stream.monitor.keepers import Keeper
from stream.monitor.session import Session
from stream.monitor.state import LinkChange, LiveState
from stream.sources.base import Source

_TURN_S = 0.1
_REPEAT_S = 600.0  # before the same warning is given again

_LONGEST_AHEAD_US = 30_000_000  # a stream that times itself may stand still for any time


class Monitor:
    def __init__(
        self,
        source: Source,
        session: Session,
        display: Display,
        keepers: Sequence[Keeper] = (),
        hook: Hook | None = None,
    ) -> None:
        self.state = LiveState(session)
        self._source = source
        self._session = session
        self._display = display
        self._keepers = keepers
        self._hook = hook
        self._warned_s: dict[str, float] = {}
        self._present = Present()

    def run(self, controls: Controls, pointless: Callable[[], bool]) -> None:
        """Until the source ends, the user stops it, or it has become `pointless` to go on."""
        try:
            while not (controls.stops or pointless()):
                events = self._source.read(_TURN_S)
                if events is None:
                    break
                self._take(events)
                if controls.poll():
                    self._pass_on([], [self._mark()])
                now_s = time.monotonic()
                self._warn(self._hook.poll(now_s) if self._hook else [])
                self._display.update(self.state, now_s)
        finally:
            self._finish()

    def _finish(self) -> None:
        try:
            self._take(self._source.close())
        finally:
            self._pass_on([], self._session.close())
            for keeper in self._keepers:
                self._guarded(keeper, keeper.close)
            self._warn(self._hook.close() if self._hook else [])

    def _take(self, events: list[Event]) -> None:
        present_us = self._present.time_us(time.monotonic())
        notices = self._session.feed(events)
        now_s = time.monotonic()
        self.state.take_events(events, now_s)
        self._present.follow(events, self._session.time_us, now_s)
        for event in events:
            if isinstance(event, Beat):  # news that follows beats is no earlier than they are
                present_us = max(present_us, self._session.time_us)
            elif isinstance(event, Status):
                self._tell(event, present_us)
        self._pass_on(events, notices)

    def _mark(self) -> Notice:
        present_us = self._present.time_us(time.monotonic())
        return self._session.mark(ahead_us=present_us - self._session.time_us)

    def _tell(self, status: Status, time_us: int) -> None:
        if status.link:
            wall = self._session.wall.plus(time_us - self._session.time_us)
            sensor = None if status.link == "searching" else self.state.sensor
            self._display.link(LinkChange(time_us / 1e6, wall, status.link, sensor))
        self._warn([status.message] if status.message else [])

    def _pass_on(self, events: list[Event], notices: list[Notice]) -> None:
        self.state.take_notices(notices)
        self._display.show(notices)
        if self._hook:
            for notice in notices:
                self._hook.take(notice)
        for keeper in self._keepers:
            self._guarded(keeper, keeper.take, events, notices)

    def _guarded(self, keeper: Keeper, step: Callable[..., None], *arguments: object) -> None:
        try:
            step(*arguments)
        except (OSError, AfstreamError) as error:
            why = getattr(error, "strerror", None) or error
            self._warn([f"{keeper.name} could not be written ({why}); monitoring goes on"])

    def _warn(self, messages: list[str]) -> None:
        now_s = time.monotonic()
        for message in messages:
            self._warned_s = {
                text: s for text, s in self._warned_s.items() if now_s - s < _REPEAT_S
            }
            if message not in self._warned_s:
                self._warned_s[message] = now_s
                place = self._session.time_us, self._session.wall
                self._display.show([Notice("warning", *place, message=message)])


class Present:
    """Where "now" lies on a stream's clock, for dating a key press or a change of link.

    The stream trails the present: beats are held back, and an ECG is judged in segments.
    """

    def __init__(self) -> None:
        self._end_us = self._anchor_us = 0
        self._anchor_s = 0.0

    def follow(self, events: Sequence[Event], stream_us: int, now_s: float) -> None:
        """Take events, after which the stream has got to `stream_us`."""
        end_us = stream_us
        for block in (event for event in events if isinstance(event, Ecg)):
            end_us = block.start_us + round(len(block.samples_uv) * 1e6 / block.fs_hz)
        if end_us <= self._end_us:
            return
        self._end_us = end_us
        # The gap of an outage is given out late, so it says nothing of the present.
        heard = any(isinstance(event, Beat | Ecg) for event in events)
        self._anchor_us = end_us if heard else max(end_us, self.time_us(now_s))
        self._anchor_s = now_s

    def time_us(self, now_s: float) -> int:
        if not self._anchor_us:
            return 0
        ran_us = self._anchor_us + round((now_s - self._anchor_s) * 1e6)
        return min(ran_us, self._end_us + _LONGEST_AHEAD_US)
