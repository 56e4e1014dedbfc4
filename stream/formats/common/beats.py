"""From the times of beats to intervals."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stream.core.events import GapReason
from stream.core.recording import Dropout, Recording
from stream.core.text import plural
from stream.formats.common.annotations import Annotations, rhythm_labels
from stream.pipeline.quality import LONGEST_PAUSE_MS

_LONGEST_LEAD_IN_MS = 30 * 86_400_000  # a clock that has run longer did not start with the beats


def between_beats(times_ms: NDArray[np.float64], *, from_zero: bool) -> Recording:
    """The intervals between beats. `from_zero` keeps the time before the first, as a gap."""
    is_coarse = len(times_ms) and abs(times_ms[-1]) > 1e9  # large times carry fewer decimals
    rr_ms = np.round(np.diff(times_ms), 3 if is_coarse else 6)
    return _timed(rr_ms, float(times_ms[0]) if from_zero and len(times_ms) else 0.0)


def annotated_beats(
    beats: Annotations, fs_hz: float, marks: list[tuple[float, str]] | None
) -> Recording:
    """The intervals between annotated beats, labelled by rhythm marks in the same samples."""
    samples = beats.beats().astype(np.float64)
    recording = _timed(np.diff(samples) * 1000 / fs_hz, samples[:1].sum() * 1000 / fs_hz)
    af, rhythms = (None, None) if marks is None else rhythm_labels(samples[1:], marks)
    cut = () if beats.complete else ("the annotations are cut off; those before the cut were read",)
    unit = f"samples at {fs_hz:g} Hz"
    return replace(recording, af=af, rhythms=rhythms, unit=unit, warnings=cut + recording.warnings)


def _timed(rr_ms: NDArray[np.float64], lead_in_ms: float) -> Recording:
    """Beat times vouch for an interval however long, so its time is kept."""
    pauses, backward = rr_ms > LONGEST_PAUSE_MS, int(np.count_nonzero(rr_ms < 0))
    lead_in = Dropout(0, float(lead_in_ms), GapReason.NOT_MONITORED)
    disorder = f"the beat times step back {plural(backward, 'time')}; the order of the file is kept"
    return Recording(
        rr_ms,
        rejected=pauses * np.uint8(GapReason.NO_BEATS) if pauses.any() else None,
        dropouts=(lead_in,) if 0 < lead_in_ms < _LONGEST_LEAD_IN_MS else (),
        warnings=(disorder,) if backward else (),
    )
