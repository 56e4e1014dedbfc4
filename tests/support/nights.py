"""A scripted night of changes, and what any log of it must say."""

from datetime import datetime, timedelta, timezone
from itertools import pairwise

from stream.core.events import GapReason
from stream.core.timeline import Change, State
from stream.core.walltime import WallTime
from stream.detectors.classic import ClassicDetector
from stream.pipeline.quality import Quality

START = WallTime.of(datetime(2024, 3, 1, 22, 0, tzinfo=timezone(timedelta(hours=2))))
SETTINGS = (ClassicDetector(eta=0.7).settings, Quality())
SPAN_S = 70

_CYCLE = [
    (State.NON_AF, GapReason.NONE),
    (State.AF, GapReason.NONE),
    (State.BRIDGE, GapReason.NO_BEATS),
    (State.AF, GapReason.NONE),
    (State.NON_AF, GapReason.NONE),
    (State.AF, GapReason.NONE),
    (State.GAP, GapReason.DISCONNECTED),
]


def script(spans):
    """Spans of 70 s with a beat each second, then the end."""
    changes, beats = [], 0
    for n in range(spans):
        state, reason = _CYCLE[n % len(_CYCLE)]
        changes.append(Change(n * SPAN_S * 10**6, beats, state, reason))
        beats += SPAN_S * state.analysed
    return [*changes, Change(spans * SPAN_S * 10**6, beats, State.GAP, GapReason.NOT_MONITORED)]


def play(writer, changes, start=START):
    """Log the script as a monitor would, yielding each time that is reported as written."""
    writer.begin(start, *SETTINGS)
    for change in changes[:-1]:
        for second in (10, 35, 60):
            settled_us = change.time_us + second * 10**6
            beats = change.beats + second * change.state.analysed
            writer.record([change] if second == 10 else [], settled_us, beats)
            yield settled_us
    writer.record(changes[-1:], *changes[-1][:2])
    yield changes[-1].time_us


def write(writer, changes, start=START):
    for _ in play(writer, changes, start):
        pass


def seconds(changes, start_us=0):
    """The state of each second, by the log's clock."""
    return {
        second: change.state
        for change, after in pairwise(changes)
        for second in range(
            (start_us + change.time_us) // 10**6, (start_us + after.time_us) // 10**6
        )
    }


def logged_seconds(log):
    return seconds(log.timeline.changes(), log.origin_us)
