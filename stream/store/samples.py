"""ECG samples in 16 bits each, as the stores beside a log keep them."""

import numpy as np

from stream.core.signal import Samples

_MISSING = -32768


def pack_samples(samples_uv: Samples) -> tuple[float, bytes]:
    """The step in µV, which is 1 unless the signal is too tall for that, and the bytes."""
    present = np.isfinite(samples_uv)
    step_uv = np.float32(max(np.abs(samples_uv[present]).max(initial=0) / 32_767, 1))
    steps = np.where(present, np.rint(samples_uv / step_uv), _MISSING)
    return float(step_uv), steps.astype("<i2").tobytes()


def unpack_samples(data: bytes, step_uv: float) -> Samples:
    steps = np.frombuffer(data, "<i2", len(data) // 2)
    return np.where(steps == _MISSING, np.nan, steps * step_uv).astype(np.float32)
