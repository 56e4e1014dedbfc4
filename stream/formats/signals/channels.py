"""The channels of a binary file, a block at a time, and the choice of the ECG among them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream.core.signal import BLOCK_SAMPLES, EcgSignal, Samples
from stream.ecg.qrs import check_rate
from stream.formats.common.leads import choose_lead, scaled_to_fit
from stream.formats.common.packed import File
from stream.formats.common.shapes import Shape, shape_of

TWELVE_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")

_READ_BYTES = 1 << 20
_JUDGED_SAMPLES = 60_000
_NO_ECG = re.compile(r"(?i)(?<![a-z])(ppg|bvp|pleth|pulse|acc|gyr|resp|breath|e[emo]g|eda|gsr|abp)")


@dataclass(frozen=True)
class Channel:
    """`count` numbers, `stride` bytes apart. The `spare_bits` lowest of each belong to another.

    `uv` is what one step measures, if the file says. The value `missing` stands for no sample.
    """

    name: str
    file: File
    offset: int
    dtype: np.dtype[Any]
    stride: int
    count: int
    uv: float | None = None
    missing: int | None = None
    spare_bits: int = 0

    def stored(self) -> Iterator[NDArray[Any]]:
        """The numbers as the file has them. One that is cut off gives what it has."""
        step = min(max(_READ_BYTES // self.stride, 1), BLOCK_SAMPLES)
        with self.file.open("rb") as file:
            file.seek(self.offset)
            data, overlap = b"", max(self.dtype.itemsize - self.stride, 0)
            for first in range(0, self.count, step):
                length = min(self.count - first, step) * self.stride
                data = data[len(data) - overlap :]
                data += file.read(length + overlap - len(data))
                held = (len(data) + self.stride - self.dtype.itemsize) // self.stride
                if held <= 0:
                    return
                values = np.ndarray(held, self.dtype, data, strides=self.stride)
                yield values >> self.spare_bits if self.spare_bits else values

    def values(self) -> Iterator[NDArray[np.float64]]:
        for stored in self.stored():
            with np.errstate(all="ignore"):
                values = stored.astype(np.float64)
                is_number = abs(values) < 1e30
            if self.missing is not None:
                is_number &= values != self.missing
            yield np.where(is_number, values, np.nan)

    def blocks(self) -> Iterator[Samples]:
        return ((values * (self.uv or 1.0)).astype(np.float32) for values in self.values())

    def head(self) -> NDArray[np.float64]:
        """Enough of the beginning to tell what it is."""
        parts = replace(self, count=min(self.count, _JUDGED_SAMPLES)).values()
        return np.concatenate([np.empty(0), *parts])


def looks_like_ecg(name: str, values: NDArray[np.float64]) -> bool:
    """Whether a series that nothing calls an ECG is one all the same."""
    return not _NO_ECG.search(name) and shape_of(values) is Shape.ECG


def signal_of(
    leads: Sequence[Channel],
    index: int,
    fs_hz: float,
    name: str,
    start: datetime | time | None = None,
    warnings: tuple[str, ...] = (),
    read: Callable[[Channel], Iterator[Samples]] = Channel.blocks,
) -> EcgSignal:
    """One of some channels that are all ECG, with the rest as its other leads."""
    check_rate(fs_hz)
    lead = leads[index]
    signal = EcgSignal(
        lambda: read(lead),
        fs_hz,
        name,
        lead.name,
        start,
        warnings=warnings,
        others=lambda: tuple(
            signal_of(leads, other, fs_hz, name, start, warnings, read)
            for other in range(len(leads))
            if other != index
        ),
    )
    return signal if lead.uv else scaled_to_fit(signal)


def named_lead(leads: Sequence[Channel], lead: str | None) -> int:
    """The lead that --lead names, or else the first."""
    return (choose_lead([channel.name for channel in leads], lead) or 0) if lead else 0


def cut_off(held: int, stated: int) -> tuple[str, ...]:
    """A warning, if a file holds fewer samples than it says."""
    if held >= stated:
        return ()
    return (f"the file is cut off: it holds {held:,} of its {stated:,} samples",)
