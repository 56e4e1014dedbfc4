"""A BLE heart sensor as a source of events."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Callable, Coroutine, Sequence
from queue import Empty, SimpleQueue
from typing import Any, Literal, TypeVar

from stream.core.events import Event, Status
from stream.sources.ble import pmd
from stream.sources.ble.decoder import Decoder, Report
from stream.sources.ble.discovery import Sensor, SeveralSensors
from stream.sources.ble.link import Link
from stream.sources.timing.hostclock import Moment

T = TypeVar("T")

_WIND_DOWN_S = 8.0


class BleSource:
    """Scans once, then connects and reconnects in the background until it is closed.

    `wanted` is an address, a name or a part of one. If several sensors fit, `ask` chooses; without
    it, or if Bluetooth cannot be used, AfstreamError is raised. If none fits, the search goes on.
    Packets are timed as they arrive, so a slow reader does not make them look late.
    """

    def __init__(
        self,
        wanted: str = "",
        *,
        stream: pmd.Stream | None = None,
        unit: Literal["ticks", "ms"] = "ticks",
        speed: float = 1.0,
        ask: Callable[[Sequence[Sensor]], Sensor] | None = None,
    ) -> None:
        self._reports: SimpleQueue[tuple[Report, Moment]] = SimpleQueue()
        link = Link(wanted, stream, speed, self._report)
        self._thread = LoopThread("ble")
        try:
            sensor = _choose(self._thread.run(link.candidates()), ask)
        except BaseException:
            self._thread.close()
            raise
        self._decoder = Decoder(Moment.now(), stream, unit, speed)
        self.counters = self._decoder.counters
        self._report(Status(link="searching"))
        self._task = self._thread.run(_begin(link, sensor))

    def read(self, timeout_s: float) -> list[Event]:
        if self._task.done():
            self._task.result()
        try:
            events = self._decoder.feed(*self._reports.get(timeout=timeout_s))
        except Empty:
            events = []
        now = Moment.now()  # before the rest is read, so that nothing older is left waiting
        return events + self._drain() + self._decoder.tick(now)

    def close(self) -> list[Event]:
        now = Moment.now()
        self._thread.run(_end(self._task))
        self._thread.close()
        return self._drain() + self._decoder.close(now)

    def _report(self, report: Report) -> None:
        self._reports.put((report, Moment.now()))

    def _drain(self) -> list[Event]:
        waiting = (self._reports.get() for _ in range(self._reports.qsize()))
        return [event for report, now in waiting for event in self._decoder.feed(report, now)]


def _choose(
    sensors: Sequence[Sensor], ask: Callable[[Sequence[Sensor]], Sensor] | None
) -> Sensor | None:
    if len(sensors) < 2:
        return sensors[0] if sensors else None
    if ask is None:
        raise SeveralSensors(sensors)
    return ask(sensors)


async def _begin(link: Link, sensor: Sensor | None) -> asyncio.Task[None]:
    return asyncio.create_task(link.keep(sensor))


async def _end(task: asyncio.Task[None]) -> None:
    """End the link before bleak's own tasks, which would hang up before the streams are stopped."""
    while not task.done():  # a library may swallow a cancellation
        task.cancel()
        await asyncio.wait([task], timeout=7.0)


class LoopThread:
    """An asyncio event loop in a thread of its own, for callers that are not asynchronous."""

    def __init__(self, name: str) -> None:
        self._loop = asyncio.new_event_loop()
        # Every failure that matters reaches a caller; libraries' stray tasks would print others.
        self._loop.set_exception_handler(lambda _loop, _context: None)
        self._thread = threading.Thread(target=self._loop.run_forever, name=name, daemon=True)
        self._thread.start()

    def run(self, job: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()

    def close(self) -> None:
        """Cancel what still runs, and let it clean up."""
        self.run(_cancel_all())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


async def _cancel_all() -> None:
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    if tasks:
        await asyncio.wait(tasks, timeout=_WIND_DOWN_S)
