"""NumPy's .npy and .npz files. Only their headers are parsed, so nothing is ever unpickled."""

from __future__ import annotations

import math
import re
import warnings

from numpy.lib import format as npy

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.signal import EcgSignal
from stream.formats.archives import members
from stream.formats.common import limits
from stream.formats.common.packed import File
from stream.formats.common.source import Fit, Source
from stream.formats.signals.arrays import Array, ecg_in, intervals_in

_PICKLED = (
    "it holds Python objects, which are unsafe to load; save plain arrays of numbers with "
    "numpy.save or numpy.savez"
)
_LARGEST_ITEM = 1 << 16
_LARGEST_ARRAY = 1 << 48


def fit(source: Source) -> Fit:
    """An .npz file is a zip archive of nothing but arrays."""
    if source.head.startswith(npy.MAGIC_PREFIX):
        return Fit.SURE
    is_zip = re.match(rb"(?s)PK\x03\x04.{26}[^/\0]{1,200}?\.npy", source.head)
    return Fit.SURE if is_zip and all(n.endswith(".npy") for n in members(source.file)) else Fit.NO


def read_signal(source: Source) -> EcgSignal | None:
    """An array named or shaped as an ECG, with its times or a rate such as `fs`, or with `--fs`."""
    return ecg_in(_arrays(source), source, "NumPy ECG")


def read_intervals(source: Source) -> Recording:
    """An .npy or .npz file of intervals or beat times. Pickled objects are never loaded."""
    return intervals_in(_arrays(source), source, "NumPy")


def _arrays(source: Source) -> list[Array]:
    if source.head.startswith(npy.MAGIC_PREFIX):
        arrays = [_array("", source.file)]
    else:
        files = members(source.file)
        limits.check(len(files), limits.MAX_COLUMNS, "arrays", "save one recording in each file")
        arrays = [_array(re.sub(r"^arr_(?=\d)|\.npy$", "", name), files[name]) for name in files]
    plain = [array for array in arrays if not array.dtype.hasobject]
    if len(plain) < len(arrays) and not any(max(array.shape, default=0) > 1 for array in plain):
        raise AfstreamError(_PICKLED)
    return plain


def _array(name: str, file: File) -> Array:
    with file.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        try:
            is_first = npy.read_magic(stream) == (1, 0)
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, by_column, dtype = read(stream)
            if dtype.itemsize > _LARGEST_ITEM or min(shape, default=0) < 0:
                raise ValueError(dtype)
            if dtype.itemsize * math.prod(shape) > _LARGEST_ARRAY:
                raise ValueError(shape)
        except AfstreamError:
            raise
        except Exception as error:  # the library meets damage with errors of every kind
            raise AfstreamError("its NumPy header is damaged; save the array again") from error
        return Array(name, file, stream.tell(), dtype, shape, by_column)
