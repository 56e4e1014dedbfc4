"""A simulated ECG as a WFDB record or an EDF+ file, with its true beats and rhythms."""

from __future__ import annotations

import heapq
import re
import shutil
import struct
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from datetime import datetime, time
from operator import itemgetter
from pathlib import Path
from typing import BinaryIO

import numpy as np

from firmware_sim.heart.ecg.beats import NO_SIGNAL
from firmware_sim.heart.ecg.simulator import SimulatedEcg
from stream.core.errors import AfstreamError
from stream.core.signal import Samples
from stream.core.walltime import WallTime
from stream.formats.common.annotations import BEAT_SYMBOLS, SYMBOLS
from stream.formats.edf.export import Note, write_edf
from stream.store.output import output_file, refuse_overwrite

SUFFIXES = (".hea", ".edf")

_MAKER = "Simulated by afstream"
_GLANCE_BYTES = 1 << 19  # an EDF header and one record, at the highest rate
_SILENCE = "no heartbeats"
_SKIP, _AUX, _LONGEST_STEP = 59, 63, 1023
_BEATS_HELD = 4096


def check_output(path: Path, inputs: Iterable[str] = ()) -> dict[Path, bool]:
    """The files to write, and whether each is an earlier simulation's. No other is replaced."""
    is_wfdb = path.suffix.lower() == ".hea"
    if is_wfdb and not re.fullmatch(r"[-\w]+\.hea", path.name, re.ASCII):
        raise AfstreamError(
            f"{path}: a WFDB record's name may hold only letters, digits, - and _, "
            "and then .hea in lower case"
        )
    files = [path, path.with_suffix(".dat"), path.with_suffix(".atr")] if is_wfdb else [path]
    own = False
    if path.is_file():
        with path.open("rb") as file:
            own = _MAKER.encode() in file.read(_GLANCE_BYTES)
    read = [name + end for name in inputs for end in ("", ".hea")]  # a record may be named bare
    for each in files:
        refuse_overwrite(each, read, own=own)
    return dict.fromkeys(files, own)


def write_ecg(
    path: Path, ecg: SimulatedEcg, blocks: Iterable[Samples], leads: Sequence[str], fs_hz: float
) -> None:
    """Write blocks of `ecg`, a row for each lead, to the µV. The name's suffix sets the format."""
    files = check_output(path)
    samples = path if len(files) == 1 else path.with_suffix(".dat")
    size, free = 2 * len(leads) * fs_hz * ecg.duration_s, shutil.disk_usage(path.parent).free
    if size > free and not samples.is_char_device():
        raise AfstreamError(
            f"{path} would take {size / 1e9:,.1f} GB, and {free / 1e9:,.1f} GB are free; "
            "ask for less time, fewer leads or a lower rate"
        )
    with ExitStack() as stack:  # the header takes its name last
        first, *rest = (stack.enter_context(output_file(f, own=own)) for f, own in files.items())
        if rest:
            count, lines = _write_samples(rest[0], blocks, path.stem, leads)
            _write_annotations(rest[1], ecg, fs_hz, count)
            record = f"{path.stem} {len(leads)} {fs_hz:.12g} {count}{_base_time(ecg.start)}"
            first.write("\n".join((record, *lines, f"# {_MAKER}\n")).encode())
        else:
            columns = (block.T for block in blocks)
            write_edf(first, columns, fs_hz, leads, WallTime.of(ecg.start), _edf_notes(ecg))


def _beats(ecg: SimulatedEcg) -> Iterator[tuple[float, str]]:
    for first in range(0, len(ecg.beats_s), _BEATS_HELD):
        some = slice(first, first + _BEATS_HELD)
        symbols = ecg.symbols[some].astype(str)
        symbols[~np.isin(symbols, list(BEAT_SYMBOLS))] = "Q"
        yield from zip(ecg.beats_s[some].tolist(), symbols.tolist(), strict=True)


def _edf_notes(ecg: SimulatedEcg) -> Iterator[Note]:
    rhythms = ecg.rhythms
    ends_s = [*(start_s for start_s, _ in rhythms[1:]), ecg.duration_s]
    spans = (
        Note(start_s, _SILENCE if name == NO_SIGNAL else f"({name}", end_s - start_s)
        for (start_s, name), end_s in zip(rhythms, ends_s, strict=False)
        if name
    )
    beats = (Note(*beat) for beat in _beats(ecg))
    return iter(heapq.merge([Note(0, _MAKER)], spans, beats, key=itemgetter(0)))


def _write_samples(
    file: BinaryIO, blocks: Iterable[Samples], record: str, leads: Sequence[str]
) -> tuple[int, list[str]]:
    """Write format 16. Return the count of samples in a lead, and the header's line for each."""
    count, sums, firsts = 0, np.zeros(len(leads), np.int64), [0] * len(leads)
    for block in blocks:
        digital = np.rint(block).clip(-32_767, 32_767).astype("<i2")
        firsts = firsts if count else digital[:, 0].tolist()
        sums += digital.sum(axis=1, dtype=np.int64)
        count += digital.shape[1]
        file.write(digital.T.tobytes())
    return count, [
        f"{record}.dat 16 1000/mV 16 0 {first} {checksum} 0 {lead}"
        for first, checksum, lead in zip(firsts, sums.astype(np.int16), leads, strict=True)
    ]


def _write_annotations(file: BinaryIO, ecg: SimulatedEcg, fs_hz: float, count: int) -> None:
    """MIT format. A rhythm's mark comes before a beat at the same time, so that it holds for it."""
    labelled = any(name not in ("", NO_SIGNAL) for _, name in ecg.rhythms)
    marks = (
        (start_s, "~", _SILENCE) if name == NO_SIGNAL else (start_s, "+", f"({name}")
        for start_s, name in ecg.rhythms
        if name or labelled
    )
    beats = ((at_s, symbol, "") for at_s, symbol in _beats(ecg))
    last = 0
    for at_s, symbol, note in heapq.merge(marks, beats, key=itemgetter(0)):
        sample = min(round(at_s * fs_hz), count - 1)
        step, last = sample - last, sample
        while step > _LONGEST_STEP:
            skip = min(step, 2**31 - 1)
            file.write(struct.pack("<3H", _SKIP << 10, *divmod(skip, 1 << 16)))
            step -= skip
        file.write(struct.pack("<H", SYMBOLS.index(symbol) << 10 | step))
        if text := note.encode("ascii", "replace")[:255]:
            file.write(struct.pack("<H", _AUX << 10 | len(text)) + text + b"\0" * (len(text) % 2))
    file.write(b"\0\0")


def _base_time(start: datetime | time | None) -> str:
    if start is None:
        return ""
    clock = f" {start:%H:%M:%S}" + (f".{start.microsecond:06d}" if start.microsecond else "")
    return clock + (f" {start:%d/%m}/{start.year:04d}" if isinstance(start, datetime) else "")
