"""From blocks of ECG to the Beat and Gap events that the pipeline takes."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from stream.core.events import Beat, Ecg, Gap, GapReason
from stream.core.signal import JITTER_US, Samples
from stream.ecg.qrs import Complexes, QrsDetector
from stream.ecg.quality import CONTEXT_S, SEGMENT_S, EcgQuality, Fault

_LONGEST_PADDING_US = 10_000_000  # a longer hole is not worth carrying the detector across
_LONGEST_WAIT_US = 4_000_000  # for a beat, before the time is given up as a gap
_RATE_TOLERANCE = 0.15

_Span = tuple[int, int, GapReason, float]  # a Fault in µs of the stream


class EcgStage:
    """Finds the beats and judges the signal, at most 13 s behind the latest sample.

    The events add up to the blocks' own clock, and do not depend on how a signal is cut into
    blocks. A hole between two blocks is lost data.
    """

    def __init__(self) -> None:
        self.time_us = 0
        """Where the events so far have got to."""
        self._stretch: _Stretch | None = None
        self._spoiled = GapReason.NONE  # why the interval under way is no good
        self._break = GapReason.NOT_MONITORED  # why the signal last ended

    def feed(self, block: Ecg) -> list[Beat | Gap]:
        """Take the next block. Return the events that became final."""
        events: list[Beat | Gap] = []
        if self._stretch and not self._stretch.goes_on_with(block):
            events += self.flush(GapReason.DATA_LOST)
            events += self._gap_until(block.start_us, GapReason.DATA_LOST)
        elif not self._stretch:
            self.time_us = block.start_us
        if not self._stretch:
            self._stretch = _Stretch(block.fs_hz, self.time_us)
            self._spoiled = self._break
        self._stretch.add(block)
        while self._stretch.segment_is_ready:
            events += self._segment(self._stretch)
        return events

    def flush(self, reason: GapReason = GapReason.NOT_MONITORED) -> list[Beat | Gap]:
        """Return the events up to the end of the signal. The next block starts afresh.

        `reason` is given to the broken intervals on both sides of the break.
        """
        stretch, self._stretch, self._break = self._stretch, None, reason
        if stretch is None:
            return []
        stretch.finish()
        events: list[Beat | Gap] = []
        while stretch.has_more:
            events += self._segment(stretch)
        return events + self._gap_until(stretch.end_us, self._spoiled or reason)

    def _segment(self, stretch: _Stretch) -> list[Beat | Gap]:
        beats_us, faults, end_us = stretch.next_segment()
        events: list[Beat | Gap] = []
        for beat_us in beats_us:
            if reason := self._reason(faults, beat_us):
                events += self._gap_until(beat_us, reason)
            else:
                events.append(Beat((beat_us - self.time_us) / 1000))
                self.time_us = beat_us
            self._spoiled = GapReason.NONE
        self._spoiled = self._reason(faults, end_us)
        if self._spoiled or end_us - self.time_us > _LONGEST_WAIT_US:
            self._spoiled = self._spoiled or GapReason.NO_BEATS
            events += self._gap_until(end_us, self._spoiled)
        return events

    def _reason(self, faults: list[_Span], until_us: int) -> GapReason:
        """Why the time from the last event on cannot be an interval, if it cannot."""
        for start_us, end_us, reason, least_us in faults:
            touches = start_us <= until_us and end_us >= self.time_us
            if touches and until_us - self.time_us >= least_us:
                return reason
        if self._spoiled and until_us - self.time_us > _LONGEST_WAIT_US:
            return GapReason.NO_BEATS
        return self._spoiled

    def _gap_until(self, time_us: int, reason: GapReason) -> list[Gap]:
        if time_us <= self.time_us:
            return []
        gap, self.time_us = Gap((time_us - self.time_us) / 1000, reason), time_us
        return [gap]


class _Stretch:
    """Unbroken signal, handed out in judged segments. Its seconds count samples at one rate."""

    def __init__(self, fs_hz: float, start_us: int) -> None:
        self._fs_hz = fs_hz
        self._detector = QrsDetector(fs_hz)
        self._quality = EcgQuality(fs_hz)
        self._clock = [(0, start_us, fs_hz)]  # from this sample on: its time, and the true rate
        self._samples: Samples = np.empty(0, np.float32)
        self._beats = Complexes(np.empty(0), np.empty(0))
        self._count = 0
        self._judged = 0
        self._length = round(SEGMENT_S * fs_hz)

    @property
    def end_us(self) -> int:
        return self._time_us(self._count)

    @property
    def has_more(self) -> bool:
        return self._judged < self._count

    @property
    def segment_is_ready(self) -> bool:
        return self._count - self._judged >= self._length + self._detector.delay_s * self._fs_hz

    def goes_on_with(self, block: Ecg) -> bool:
        same_rate = abs(block.fs_hz / self._fs_hz - 1) < _RATE_TOLERANCE
        return same_rate and block.start_us - self.end_us < _LONGEST_PADDING_US

    def add(self, block: Ecg) -> None:
        late_us = block.start_us - self.end_us
        if late_us > JITTER_US:
            self._take(np.full(round(late_us * self._clock[-1][2] / 1e6), np.nan, np.float32))
        # Time never steps back, and the rounding of a file's block times is no news
        start_us = block.start_us if late_us >= -JITTER_US else self.end_us
        if abs(start_us - self.end_us) > 1 or block.fs_hz != self._clock[-1][2]:
            self._clock.append((self._count, start_us, block.fs_hz))
        self._take(block.samples_uv)

    def finish(self) -> None:
        self._note(self._detector.flush())

    def next_segment(self) -> tuple[list[int], list[_Span], int]:
        """The next segment's beats, faults and end, in µs of the stream."""
        fs_hz, context = self._fs_hz, round(CONTEXT_S * self._fs_hz)
        stop = min(self._judged + self._length, self._count)
        first = self._count - len(self._samples)
        times_s, contrast = self._beats
        count = int(np.searchsorted(times_s, stop / fs_hz))
        faults: list[Fault] = self._quality.faults(
            self._samples[: stop + context - first],
            Complexes(times_s[:count] - first / fs_hz, contrast[:count]),
            (self._judged - first) / fs_hz,
            (stop - first) / fs_hz,
        )

        def on_stream(time_s: float) -> int:
            return self._time_us(first + time_s * fs_hz)

        beats_us = [on_stream(time_s) for time_s in (times_s[:count] - first / fs_hz).tolist()]
        spans = [
            (on_stream(f.start_s), on_stream(f.end_s), f.reason, f.least_s * 1e6) for f in faults
        ]
        keep = max(stop - context, first)
        self._samples, self._judged = self._samples[keep - first :], stop
        self._beats = Complexes(times_s[count:], contrast[count:])
        del self._clock[: self._reading(keep)]
        return beats_us, spans, self._time_us(stop)

    def _take(self, samples_uv: Samples) -> None:
        self._note(self._detector.process(samples_uv))
        self._samples = np.concatenate((self._samples, samples_uv), dtype=np.float32)
        self._count += len(samples_uv)

    def _note(self, beats: Complexes) -> None:
        if len(beats.times_s):
            self._beats = Complexes(*np.concatenate((self._beats, beats), axis=1))

    def _reading(self, sample: float) -> int:
        return max(bisect_right(self._clock, sample, key=lambda reading: reading[0]) - 1, 0)

    def _time_us(self, sample: float) -> int:
        since, start_us, fs_hz = self._clock[self._reading(sample)]
        return start_us + round((sample - since) * 1e6 / fs_hz)
