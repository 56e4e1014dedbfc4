"""Runs that keep their beats beside a log."""

import numpy as np

from stream.core.events import Beat, Clock
from stream.monitor.session import Session
from stream.sources.timing.hostclock import Moment
from stream.sources.timing.timekeeper import Timekeeper
from stream.store.beats.reader import read_beats
from stream.store.beats.writer import BeatWriter
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from tests.support.nights import START


def heart_ms(count, seed=0):
    """Sinus rhythm, with AF in its middle third."""
    rng = np.random.default_rng(seed)
    rr_ms = 900 + 40 * np.sin(np.arange(count) / 0.7) + rng.normal(0, 8, count)
    rr_ms[count // 3 : 2 * count // 3] = rng.uniform(400, 1000, 2 * count // 3 - count // 3)
    return rr_ms


def from_a_strap(rr_ms, drift=1.002):
    """The events of a strap that counts ticks, and whose clock is not the host's."""
    keeper, events = Timekeeper(Moment(0, 0, START)), []
    rr_ms = np.rint(rr_ms * 1.024) / 1.024
    seconds = np.ceil(rr_ms.cumsum() * drift / 1000)
    for second in range(1, int(seconds[-1]) + 1):
        first, stop = np.searchsorted(seconds, [second, second + 1])
        beats = [Beat(round(ms * 1.024) * 1000 / 1024) for ms in rr_ms[first:stop].tolist()]
        now = Moment(second, second, START.plus(second * 10**6))
        events += keeper.arrive(beats, now)
    return events + keeper.close(now)


def beats_of(rr_ms, start=START):
    return [Clock(start), *map(Beat, np.asarray(rr_ms, float).tolist())]


def monitor(path, events, step=25, size_bytes=None, log_bytes=1 << 16, quality=None):
    """Run a session as the monitor does, and return its writer of beats."""
    with open_log(path, log_bytes) as log, BeatWriter(path, log, size_bytes) as beats:
        session = Session("classic", quality, log)
        for first in range(0, len(events), step):
            some = events[first : first + step]
            beats.write(some, session.feed(some))
        beats.write([], session.close())
    return beats


def kept(path, span_us=None):
    return read_beats(path, read_log(path), span_us)
