"""Reading recordings: against pandas and wfdb, and how the cost grows with the length."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from benchmarks.harness import AFSTREAM, SHARED, best_seconds, command, peak_mb, show
from stream.core.recording import Recording
from stream.formats.native.writer import write_recording
from stream.formats.read import read_recording

BEATS_A_DAY = 110_000


def intervals(count: int) -> NDArray[np.int64]:
    """Whole ms: sinus rhythm, with 1,000 beats of AF in every 10,000."""
    rng = np.random.default_rng(0)
    sinus, af = rng.normal(830, 10, count), rng.uniform(400, 900, count)
    return np.where(np.arange(count) % 10_000 < 9000, sinus, af).astype(np.int64)


def write_list(path: Path, rr_ms: NDArray[np.int64]) -> None:
    with path.open("w") as file:
        for block in np.array_split(rr_ms, len(rr_ms) // 1_000_000 + 1):
            file.write("\n".join(map(str, block.tolist())) + "\n")


def write_stamped(path: Path, rr_ms: NDArray[np.int64]) -> None:
    stamps = np.datetime64("2024-03-21T22:30:00.000") + np.cumsum(rr_ms)
    rows = zip(stamps.astype(str).tolist(), rr_ms.tolist(), strict=True)
    path.write_text("Phone timestamp;RR-interval [ms]\n" + "".join(f"{t};{rr}\n" for t, rr in rows))


def write_native(path: Path, rr_ms: NDArray[np.int64]) -> None:
    write_recording(path, Recording(rr_ms / 1.024))


def against_pandas(folder: Path) -> None:
    path = folder / "list.txt"
    write_list(path, intervals(10_000_000))
    ours, theirs = best_seconds(
        command(*AFSTREAM, "detect", path, "--detector", "classic", "--json"),
        command(
            sys.executable, "-c", f"import pandas; pandas.read_csv({str(path)!r}, header=None)"
        ),
    )
    figure = f"{ours / theirs:.2f}x ({ours:.2f} s against {theirs:.2f} s)"
    show(
        "detect on 10 million intervals / pandas.read_csv", figure, "at most 2x", ours <= 2 * theirs
    )


def growth(folder: Path) -> None:
    """Memory is counted above that of reading a few beats, which is the interpreter's."""
    kinds = {"plain list": write_list, "stamped table": write_stamped, "--record": write_native}
    for name, write in kinds.items():
        paths = [folder / f"{size}.txt" for size in ("few", "day", "ten")]
        for path, count in zip(paths, (100, BEATS_A_DAY, 10 * BEATS_A_DAY), strict=True):
            path.unlink(missing_ok=True)
            write(path, intervals(count))
        day_s, ten_s = best_seconds(*(partial(read_recording, p) for p in paths[1:]), rounds=3)
        base, day_mb, ten_mb = (peak_mb([*AFSTREAM, "inspect", path]) for path in paths)
        figure = f"{day_s:.3f} s, {ten_s:.3f} s; {day_mb - base:.0f} MB, {ten_mb - base:.0f} MB"
        is_linear = ten_s <= 15 * day_s and ten_mb - base <= 15 * max(day_mb - base, 5)
        show(f"{name}: a day, ten days", figure, "linear", is_linear)


def a_year(folder: Path) -> None:
    path = folder / "year.txt"
    write_list(path, intervals(365 * BEATS_A_DAY))
    (seconds,) = best_seconds(command(*AFSTREAM, "inspect", path), rounds=1)
    figure = f"{seconds:.1f} s, {peak_mb([*AFSTREAM, 'inspect', path]):.0f} MB"
    show("inspect on a year, 40 million intervals", figure)


def against_wfdb() -> None:
    record = SHARED / "physionet/ltafdb/00"
    if record.with_suffix(".atr").is_file():
        import wfdb

        ours, theirs = best_seconds(
            partial(read_recording, record), partial(wfdb.rdann, str(record), "atr"), rounds=3
        )
        show("a day of WFDB annotations, against wfdb.rdann", f"{theirs / ours:.0f}x as fast")


def main() -> None:
    print("Reading recordings")
    with tempfile.TemporaryDirectory() as folder:
        for measure in (against_pandas, growth, a_year):
            measure(Path(folder))
    against_wfdb()


if __name__ == "__main__":
    main()
