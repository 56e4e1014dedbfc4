"""Writing a whole recording as afstream's own CSV: a simulated patient, or a log's beats."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from stream.core.elapsed import row_times_us, wall_clock
from stream.core.recording import Recording
from stream.core.text import csv_text
from stream.formats.native.rows import COLUMNS, clock_text, mark_text, number_text, reason_text
from stream.store.clock import on_rows
from stream.store.output import Made, PathLike, output_file


def write_recording(path: PathLike, recording: Recording, inputs: Iterable[PathLike] = ()) -> None:
    """Write a whole recording with its labels and marks. It may not replace any of `inputs`."""
    with output_file(path, inputs) as file:
        file.writelines(recording_lines(recording))


def recording_lines(recording: Recording, made: Made = Made.RESULT) -> Iterator[bytes]:
    """The header tells such a file from a monitor's own: by its labels, or else by a word."""
    labels = {"af": recording.af, "rhythm": recording.rhythms}
    columns = {name: values for name, values in labels.items() if values is not None}
    word = " export" if made is Made.BEATS else "" if columns else " copy"
    yield f"{','.join([COLUMNS[0], *columns, *COLUMNS[1:]])}{word}\n".encode()

    lengths_ms, reasons = recording.rows()
    elapsed_ms = recording.elapsed_rows()
    dropouts = {dropout.before + count for count, dropout in enumerate(recording.dropouts)}
    end_us = int(row_times_us(recording, np.array([len(lengths_ms)]))[0])
    clock = dict(on_rows(recording, wall_clock(recording, end_us))) | dict(recording.clock)
    flushes = set(recording.flushes)
    texts = [_label_texts(values, recording.unlabelled) for values in columns.values()]
    blank = "," * (len(columns) + len(COLUMNS) - 1)
    remarks = {
        row: "".join(f"{blank}{text}\n" for text in some)
        for row, some in _remarks(recording).items()
    }
    for row, (length_ms, reason) in enumerate(zip(map(float, lengths_ms), reasons, strict=True)):
        rr, elapsed = number_text(length_ms), ""
        if row in dropouts:
            rr, elapsed = "", rr
        elif elapsed_ms is not None and elapsed_ms[row] != length_ms:
            elapsed = number_text(elapsed_ms[row])
        named = ["" if row in dropouts else next(text) for text in texts]
        wall = clock_text(clock[row]) if row in clock else ""
        flush = "1" if row + 1 in flushes else ""
        line = ",".join([rr, *named, elapsed, reason_text(reason), flush, wall, "\n"])
        yield (line + remarks.get(row + 1, "")).encode()


def _remarks(recording: Recording) -> dict[int, list[str]]:
    """The sensor and the marks, by the number of rows before them, which is at least 1."""
    remarks: dict[int, list[str]] = defaultdict(list)
    if recording.sensor:
        remarks[1].append(f"sensor {recording.sensor}")
    count = len(recording.rr_ms) + len(recording.dropouts)
    if recording.marks and count:
        edges_us = row_times_us(recording, np.arange(count + 1))
        for mark in recording.marks:
            time_us = round(mark.time_s * 1e6)
            row = max(int(np.searchsorted(edges_us, time_us, "right")) - 1, 1)
            remarks[row].append(mark_text(time_us - int(edges_us[row]), mark.note))
    return remarks


def _label_texts(
    values: NDArray[np.bool_] | NDArray[np.str_], unlabelled: NDArray[np.bool_] | None
) -> Iterator[str]:
    if values.dtype != bool:
        safe = {name: csv_text(re.sub('[,;"]', " ", name)) for name in np.unique(values)}
        return (safe[name] for name in values)
    codes = values if unlabelled is None else np.where(unlabelled, 2, values)
    return (("0", "1", "")[code] for code in codes.tolist())
