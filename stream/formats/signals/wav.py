"""An ECG in a WAV file, as Hexoskin exports it."""

from __future__ import annotations

import struct

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.signal import EcgSignal
from stream.ecg.qrs import HIGHEST_FS_HZ, LOWEST_FS_HZ
from stream.formats.common import limits
from stream.formats.common.packed import File, size_of
from stream.formats.common.shapes import Shape, shape_of
from stream.formats.common.source import Source
from stream.formats.signals.channels import Channel, cut_off, named_lead, signal_of

_CHUNK = struct.Struct("<4sI")
_FORMAT = struct.Struct("<HHI4xHH8xH")  # its last field is the coding of an extensible format
_WHOLE, _REAL, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    **{(_WHOLE, 1): "u1", (_WHOLE, 2): "<i2", (_WHOLE, 3): "<i4", (_WHOLE, 4): "<i4"},
    **{(_REAL, 4): "<f4", (_REAL, 8): "<f8"},
}
_UNCLOSED = (0, 0xFFFF_FFFF)
_MOST_CHUNKS = 100


def read_signal(source: Source) -> EcgSignal:
    """Uncompressed samples, if a channel has the shape of an ECG or `--lead` names it."""
    form, offset, stated_bytes = _chunks(source.file)
    coding, count, fs_hz, stride, _, inner = _FORMAT.unpack_from(form.ljust(_FORMAT.size, b"\0"))
    limits.check(count, limits.MAX_COLUMNS, "channels")
    width = stride // max(count, 1)
    dtype = _TYPES.get((inner if coding == _EXTENSIBLE else coding, width))
    if dtype is None or width * count != stride:
        raise AfstreamError("it is a compressed or damaged WAV file; save it as 16-bit PCM")
    if not LOWEST_FS_HZ <= fs_hz <= HIGHEST_FS_HZ:
        raise AfstreamError(
            f"it is a WAV file at {fs_hz} Hz, and an ECG must have {LOWEST_FS_HZ:.0f} to "
            f"{HIGHEST_FS_HZ:.0f}; give the file with the ECG, or resample this one if it is that"
        )
    stated = 0 if stated_bytes in _UNCLOSED else stated_bytes // stride
    held = (size_of(source.file) - offset) // stride
    spare = int(width == 3)  # three bytes are read as the upper ones of four
    channels = [
        Channel(
            f"channel {n + 1}",
            source.file,
            offset + n * width - spare,
            np.dtype(dtype),
            stride,
            min(held, stated or held),
            spare_bits=8 * spare,
        )
        for n in range(count)
    ]
    chosen = channels[named_lead(channels, source.options.lead)]
    leads = [channel for channel in channels if shape_of(channel.head()) is Shape.ECG]
    if source.options.lead or (source.options.ecg and not leads):
        leads = [chosen, *(lead for lead in leads if lead is not chosen)]
    if not leads:
        shape = shape_of(chosen.head())
        what = shape.value if shape is Shape.PULSE_WAVE else "samples without the shape of an ECG"
        raise AfstreamError(
            f"it holds {what}; give the file with the ECG, or --ecg if this is a noisy one"
        )
    return signal_of(leads, 0, fs_hz, "WAV", warnings=cut_off(held, stated))


def _chunks(wav: File) -> tuple[bytes, int, int]:
    """The chunk that gives the format, and where the samples begin and how many bytes they take."""
    form, at = b"", 12
    with wav.open("rb") as file:
        for _ in range(_MOST_CHUNKS):
            file.seek(at)
            if len(head := file.read(_CHUNK.size)) < _CHUNK.size:
                break
            name, length = _CHUNK.unpack(head)
            if name == b"data":
                return form, at + _CHUNK.size, length
            if name == b"fmt ":
                form = file.read(min(length, _FORMAT.size))
            at += _CHUNK.size + length + length % 2
    raise AfstreamError("it is a WAV file with no samples, or a damaged one; export it again")
