"""The classic kernel against the same detector in vectorised NumPy, and its drift."""

import numpy as np

from benchmarks.harness import best_seconds, show
from benchmarks.numpy_classic import classic_numpy
from firmware_sim.heart.patient import Patient
from stream.detectors.classic import ClassicDetector


def main() -> None:
    rr_ms = Patient().record(10 * 86_400, seed=1).rr_ms
    detector = ClassicDetector()
    kernel_s, numpy_s = best_seconds(lambda: detector.process(rr_ms), lambda: classic_numpy(rr_ms))
    show("vectorised NumPy", f"{numpy_s / len(rr_ms) * 1e9:.0f} ns a beat")
    show("kernel", f"{kernel_s / len(rr_ms) * 1e9:.1f} ns a beat")
    ratio = numpy_s / kernel_s
    show("speed-up", f"{ratio:.1f} times", "at least 20", ratio >= 20)

    for _ in range(10**9 // len(rr_ms)):
        detector.process(rr_ms)
    fresh = ClassicDetector()
    fresh.process(rr_ms)
    unlike = int(np.sum(detector.process(rr_ms) != fresh.process(rr_ms)))
    show("decisions unlike a fresh state's, after 10^9 beats", str(unlike), "0", unlike == 0)


if __name__ == "__main__":
    main()
