"""A log's timeline as CSV and as WFDB annotations."""

from __future__ import annotations

import csv
import io
import struct
from typing import Any

from stream.core.text import csv_text
from stream.core.timeline import State, Timeline
from stream.core.walltime import Known

_COLUMNS = (
    "kind,onset,offset,onset_s,offset_s,duration_s,beats,mean_bpm,onset_cut,offset_cut,note,"
    "confidence"
)

_FS_HZ = 1000
_NOTE, _RHYTHM, _SKIP, _AUX = 22, 28, 59, 63  # WFDB's annotation codes
_RHYTHMS = {State.NON_AF: "(N", State.AF: "(AFIB", State.BRIDGE: "(AFIB", State.GAP: "(NOISE"}


def to_csv(timeline: Timeline) -> bytes:
    """One row for the whole `period`, then one for each `episode`, `gap` and `mark`.

    A `clock` row stands where the local time jumps, as at a change to summer time. The period's
    note tells of an optical sensor.
    """
    rows: list[tuple[str, float, float, tuple[Any, ...]]] = []
    for episode in timeline.episodes:
        bpm = episode.mean_bpm and round(episode.mean_bpm, 1)
        details = (episode.beats, bpm, int(episode.onset_cut), int(episode.offset_cut))
        sure = episode.confidence and round(episode.confidence, 2)
        rows.append(("episode", episode.onset_s, episode.offset_s, (*details, "", sure)))
    blank = ("",) * 4
    rows += [
        ("gap", g.start_s, g.end_s, (*blank, g.reason.name.lower(), "")) for g in timeline.gaps
    ]
    rows += [("mark", m.time_s, m.time_s, (*blank, csv_text(m.note), "")) for m in timeline.marks]
    steps_s = [time_us / 1e6 for time_us, wall in timeline.clock[1:] if wall.known >= Known.LOCAL]
    rows += [("clock", time_s, time_s, (*blank, "", "")) for time_s in steps_s]
    rows.sort(key=lambda row: row[1])

    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(_COLUMNS.split(","))
    for kind, start_s, end_s, more in [
        ("period", 0.0, timeline.duration_s, (*blank, "optical" * timeline.optical, "")),
        *rows,
    ]:
        stamps = (timeline.wall_time(time_s).isoformat() for time_s in (start_s, end_s))
        seconds = (f"{time_s:.6f}" for time_s in (start_s, end_s, end_s - start_s))
        table.writerow([kind, *stamps, *seconds, *more])
    return text.getvalue().encode()


def to_wfdb_header(timeline: Timeline, record: str) -> bytes:
    """A header with no signals, which gives the annotations their rate and start."""
    fields = [record, "0", str(_FS_HZ), str(round(timeline.duration_s * _FS_HZ))]
    wall = timeline.wall_time(0)
    if wall.known != Known.NOTHING:
        local = wall.local_datetime()
        fields.append(local.time().isoformat("milliseconds"))
        if wall.known != Known.TIME_OF_DAY:
            fields.append(local.strftime("%d/%m/%Y"))
    return (" ".join(fields) + "\n").encode()


def to_wfdb_annotations(timeline: Timeline) -> bytes:
    """Rhythm marks `(AFIB`, `(N` and, for gaps, `(NOISE`; gaps' reasons and symptoms as notes."""
    notes = [(mark.time_s, _NOTE, f"symptom {mark.note}".strip()) for mark in timeline.marks]
    notes += [(gap.start_s, _NOTE, f"gap: {gap.reason.label}") for gap in timeline.gaps]
    rhythms, last = [], None
    for change in timeline.changes() if len(timeline.states) else ():
        if _RHYTHMS[change.state] != last:
            last = _RHYTHMS[change.state]
            rhythms.append((change.time_us / 1e6, _RHYTHM, last))

    data, at = bytearray(), 0
    for time_s, code, text in sorted(rhythms + notes, key=lambda annotation: annotation[0]):
        step = round(time_s * _FS_HZ) - at
        at += step
        while step > 1023:  # an annotation itself has ten bits for its distance
            skipped = min(step, 2**31 - 1)
            data += struct.pack("<HHH", _SKIP << 10, *divmod(skipped, 1 << 16))
            step -= skipped
        aux = text.encode("ascii", "backslashreplace")[:254]
        data += struct.pack("<HH", code << 10 | step, _AUX << 10 | len(aux))
        data += aux + bytes(len(aux) % 2)
    return bytes(data) + bytes(2)
