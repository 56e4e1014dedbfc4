"""A strip as an EDF+ file, with its event and its beats as annotations."""

from __future__ import annotations

import io
import re
from datetime import datetime, time, timedelta

import edfio
import numpy as np

from stream.core.runs import runs
from stream.core.strip import Strip
from stream.core.walltime import Known, WallTime

_EVENTS = {"onset": "AF onset", "offset": "AF offset", "mark": "Symptom mark"}


def strip_to_edf(strip: Strip, start: WallTime) -> bytes:
    """The file for a strip whose first sample lies at `start`.

    EDF has no missing samples and only whole records, here of a second. Both kinds of padding hold
    the baseline, and are annotated.
    """
    per_record = round(strip.fs_hz)
    record_s = round(per_record / strip.fs_hz, 6)
    samples_uv = np.append(strip.samples_uv, np.full(-len(strip.samples_uv) % per_record, np.nan))
    missing = ~np.isfinite(samples_uv)
    samples_uv[missing] = 0 if missing.all() else np.round(np.median(samples_uv[~missing]))
    full_scale_uv = 32_768 * int(np.clip(np.ceil(abs(samples_uv).max() / 32_767), 1, 300))
    top_uv = full_scale_uv - full_scale_uv // 32_768
    signal = edfio.EdfSignal(
        samples_uv.clip(-full_scale_uv, top_uv),
        per_record / record_s,
        label=_label(strip.lead),
        physical_dimension="uV" if strip.calibrated else "",
        physical_range=(-full_scale_uv, top_uv),
    )
    notes = [edfio.EdfAnnotation(strip.before_s, None, _EVENTS[strip.kind])]
    notes += [edfio.EdfAnnotation(round(at_s, 3), None, "QRS") for at_s in strip.beats_s.tolist()]
    holes_s = runs(missing) / strip.fs_hz
    notes += [
        edfio.EdfAnnotation(round(from_s, 3), round(to_s - from_s, 3), "No signal")
        for from_s, to_s in holes_s.tolist()
    ]
    local = datetime(1970, 1, 1) + timedelta(microseconds=start.local_us)
    dated = start.known >= Known.LOCAL and 1985 <= local.year <= 2084  # all that EDF can hold
    file = io.BytesIO()
    edfio.Edf(
        [signal],
        recording=edfio.Recording(
            startdate=local.date() if dated else None, equipment_code="afstream"
        ),
        starttime=local.time() if start.known > Known.NOTHING else time(),
        data_record_duration=record_s,
        annotations=notes,
    ).write(file)
    return file.getvalue()


def _label(lead: str) -> str:
    """EDF+ names a channel by its type and then its lead, in 16 ASCII characters."""
    name = re.sub(r"(?i)^e[ck]g|[\[(].*|[^ -~]", "", lead).strip(" _-")
    return f"ECG {name}"[:16].strip()
