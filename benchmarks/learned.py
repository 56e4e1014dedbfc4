"""The learned detector's speed, against the classic detector in vectorised NumPy."""

import numpy as np

from benchmarks.harness import best_seconds, show
from benchmarks.numpy_classic import classic_numpy
from firmware_sim.heart.patient import DAY_S, Patient
from stream import detect
from stream.detectors import _learned
from stream.detectors.learned import DECODING, MODELS, LearnedDetector
from stream.detectors.weights import Weights
from stream.pipeline import noise


def main() -> None:
    rr_ms = Patient(pac_rate=0.02).record(DAY_S).rr_ms
    one_by_one, af = rr_ms.tolist(), np.empty(len(rr_ms), np.uint8)
    detector = LearnedDetector()
    portable = _learned.Kernel(Weights.read(), DECODING, portable=True)
    numpy_s, whole_s, learned_s, pushed_s, portable_s = best_seconds(
        lambda: classic_numpy(rr_ms),
        lambda: detect(rr_ms),
        lambda: (detector.process(rr_ms), detector.flush()),
        lambda: [detector.push(value) for value in one_by_one],
        lambda: portable.process(rr_ms, af),
        rounds=15,
    )
    print(f"Learned detector, one simulated day of {len(rr_ms):,} beats")
    for what, seconds in (
        ("classic detector in NumPy", numpy_s),
        ("detect: quality, noise rule, learned, episodes", whole_s),
        ("learned, one array", learned_s),
        ("learned, one beat a call from Python", pushed_s),
        ("learned, one array, without AVX2", portable_s),
    ):
        show(what, f"{len(rr_ms) / seconds / 1e6:.2f} million beats/s")
    files = (noise.SHIPPED, *(model.file for model in MODELS.values()))
    ratio, size = numpy_s / whole_s, sum(path.stat().st_size for path in files)
    show("detect against classic in NumPy", f"{ratio:.2f} times", "at least 1", ratio >= 1)
    show("weights", f"{size:,} bytes", "under 128 KB", size < 128_000)
    show("state", f"{_learned.STATE_BYTES:,} bytes")


if __name__ == "__main__":
    main()
