"""The tables of docs/reference/accuracy.md for the detectors and the pattern figures."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from analyzer import Evaluation, evaluate, labelled_timeline, pattern_parameters
from analyzer.evaluation.evaluate import records_of
from analyzer.evaluation.patterns import FIGURES
from analyzer.evaluation.summary import pattern_key
from analyzer.pattern.shutdowns import STRATEGIES
from benchmarks.harness import SHARED
from stream import Quality, detect, read_recording
from stream.core.text import duration
from training import scores
from training.databases import HEALTHY_TEST, LTAFDB_TEST

PHYSIONET = SHARED / "physionet"
SETS = {
    "AFDB": [PHYSIONET / "afdb"],
    "LTAFDB test": [PHYSIONET / "ltafdb" / name for name in LTAFDB_TEST.split()],
    "MITDB": [PHYSIONET / "mitdb"],
    "NSRDB test": [PHYSIONET / "nsrdb" / name for name in HEALTHY_TEST.split()],
}
LONG_TERM = [*SETS["AFDB"], *SETS["LTAFDB test"]]
DETECTORS = ("learned", "classic")
EXERCISE = (
    "psl_h10_crlf_RR.txt",
    "polarflow_RR.CSV",
    "fatmaxxer.rr.csv",
    "garmin_fenix3_hrv.FIT",
    "suunto_ambit3_rr.sml",
    "polar_rr_noisy.hrm",
)


@cache
def scored(paths: tuple[Path, ...], detector: str) -> Evaluation:
    return evaluate(paths, detector=detector)


def table(title: str, header: Iterable[str], rows: Iterable[Iterable[object]]) -> None:
    names = list(header)
    print(f"\n{title}\n\n| {' | '.join(names)} |\n{'|---' * len(names)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |")


def cell(result: Evaluation, key: str, form: str, *, interval: bool = False) -> str:
    value, bounds = result.figures[key], result.intervals[key]
    if value is None:
        return ""
    spread = f" ({bounds[0]:{form}} to {bounds[1]:{form}})" if interval and bounds else ""
    return f"{value:{form}}{spread}"


def by_set(title: str, columns: dict[str, tuple[str, str]], intervals: tuple[str, ...]) -> None:
    rows = []
    for name, paths in SETS.items():
        for detector in DETECTORS:
            result = scored(tuple(paths), detector)
            cells = [cell(result, key, f, interval=key in intervals) for key, f in columns.values()]
            rows.append([name, detector, *cells])
    table(title, ["Records", "Detector", *columns], rows)


def detection() -> None:
    beats = {name: (f"beat_{name.lower()}", ".2%") for name in ("Se", "Sp", "PPV")}
    by_set("Beats", beats | {"MCC": ("beat_mcc", ".3f")}, ("beat_mcc",))
    episodes = {
        "Labelled": ("true_episodes", "d"),
        "Found": ("detected_episodes", "d"),
        "Se": ("episode_se", ".3f"),
        "PPV": ("episode_ppv", ".3f"),
        "False a day": ("false_episodes_per_day", ".2f"),
        "False alerts a day": ("false_alerts_per_day", ".2f"),
    }
    by_set("Episodes", episodes, ("episode_se", "episode_ppv"))
    timing = {
        "Episode Se": ("ec57_episode_se", ".2f"),
        "Episode PPV": ("ec57_episode_ppv", ".2f"),
        "Duration Se": ("ec57_duration_se", ".3f"),
        "Duration PPV": ("ec57_duration_ppv", ".3f"),
        "Onset error, s": ("onset_abs_error_s", ".1f"),
        "Alert delay, s": ("alert_delay_s", ".0f"),
        "Burden error": ("burden_abs_error", ".2%"),
    }
    by_set("EC57 and timing", timing, ())


def noise_and_confidence() -> None:
    sets = {
        name: [read_recording(record) for path in paths for record in records_of(path)]
        for name, paths in SETS.items()
    }
    for name in ("AFDB", "LTAFDB test", "MITDB"):
        print(f"\n{name}: AF set aside as noise {scores.af_set_aside(sets[name]):.3%}", end="")
        print(
            "; through an optical sensor {} of {}".format(*scores.found_through_optical(sets[name]))
        )
    rows = []
    for detector in DETECTORS:
        found = [
            e for part in sets.values() for r in part for e in scores.judged(r, detect(r, detector))
        ]
        for low, high in ((0, 0.5), (0.5, 0.7), (0.7, 0.9), (0.9, 1)):
            if some := [e for e in found if low <= e.confidence < high]:
                long = [sum(e.true and e.duration_s > 30 for e in among) for among in (some, found)]
                said, true = np.mean([(e.confidence, e.true) for e in some], axis=0)
                rows.append(
                    [
                        detector,
                        f"{low} to {high}",
                        len(some),
                        f"{said:.2f}",
                        f"{true:.1%}",
                        f"{long[0] / long[1]:.1%}",
                    ]
                )
    table(
        "Confidence",
        ["Detector", "Confidence", "Episodes", "Mean", "True", "Of the true ones over 30 s"],
        rows,
    )


def early() -> None:
    recordings = [read_recording(record) for record in records_of(SETS["AFDB"][0])]
    print(
        "\nEarly notice on AFDB: {:.0f} s, {:.2f} false a day".format(
            *scores.early_notices(recordings)
        )
    )


def errors() -> None:
    results = [scored(tuple(LONG_TERM), detector).by_length for detector in DETECTORS]
    rows = zip(
        results[0]["from_s"], results[0]["episodes"], *(r["se"] for r in results), strict=True
    )
    table(
        "Episode Se by length",
        ["At least", "Episodes", *DETECTORS],
        ([duration(low), count, *(f"{se:.2f}" for se in found)] for low, count, *found in rows),
    )
    rhythms = [scored(tuple(SETS["MITDB"]), d).by_rhythm.set_index("rhythm") for d in DETECTORS]
    beats = rhythms[0]["beats"].sort_values(ascending=False)
    table(
        "MITDB beats taken for AF",
        ["Rhythm", "Beats", *DETECTORS],
        (
            [name, count, *(f"{r['false_beats'][name] / count:.1%}" for r in rhythms)]
            for name, count in beats[beats >= 300].items()
        ),
    )


def exercise() -> None:
    rows = []
    for name in EXERCISE:
        recording = read_recording(SHARED / "exports" / name)
        found = [detect(recording, detector) for detector in DETECTORS]
        cells = [f"{len(t.episodes)}, {duration(t.af_s)}" if t.episodes else "none" for t in found]
        rate = f"{60_000 / np.median(recording.rr_ms):.0f}"
        rows.append([recording.format, duration(found[0].monitored_s), rate, *cells])
    table("Exercise", ["Recording", "Analysed", "Median bpm", *DETECTORS], rows)


def match(result: Evaluation, figure: str, strategy: str = "leave-out") -> str:
    k, i, n = (
        pattern_key(kind, figure, strategy) for kind in ("agreement", "reliability", "records")
    )
    return f"{cell(result, k, '.2f')} / {cell(result, i, '.3f')} ({result.figures[n]})"


def patterns() -> None:
    results = {
        f"{name}, {detector}": scored(tuple(paths), detector)
        for name, paths in (("Both", LONG_TERM), ("AFDB", SETS["AFDB"]))
        for detector in DETECTORS
    }
    rows = ([figure, *(match(result, figure) for result in results.values())] for figure in FIGURES)
    table("Agreement / reliability (records)", ["Figure", *results], rows)


def paper_rule() -> None:
    both, rule = [PHYSIONET / "afdb", PHYSIONET / "ltafdb"], Quality(segment_rule=True)
    result = evaluate(both, detector="classic", quality=rule, basis="beats", bootstrap=0)
    figures = ("aggregation", "density")
    rows = ([name, *(match(result, figure, name) for figure in figures)] for name in STRATEGIES)
    table("The classic detector under the paper's rule", ["Strategy", *figures], rows)
    afdb = evaluate(both[0], detector="classic", quality=rule, bootstrap=0)
    print("\nAFDB under that rule: beats not analysed", cell(afdb, "not_analysed", ".1%"), end="")
    print(", Se", cell(afdb, "beat_se", ".1%"))


def labelled_patterns() -> None:
    rows = []
    for database in ("afdb", "ltafdb", "mitdb"):
        for header in (PHYSIONET / database).glob("*.hea"):
            timeline = labelled_timeline(read_recording(header))
            beats, time = (pattern_parameters(timeline, basis) for basis in ("beats", "time"))
            if beats.density is not None:
                figures = (beats.burden, beats.aggregation, beats.density, beats.gini)
                rows.append((*figures, time.aggregation, time.density, database != "mitdb"))
    burden, aggregation, density, gini, by_time, density_by_time, long = np.array(rows, float).T

    def r(one: np.ndarray, other: np.ndarray, among: np.ndarray | float = 1) -> str:
        chosen = np.broadcast_to(among, one.shape) > 0
        return f"{np.corrcoef(one[chosen], other[chosen])[0, 1]:.3f} ({chosen.sum()})"

    measured = {
        "Mean aggregation": f"{aggregation.mean():.2f} ({len(rows)})",
        "Mean Gini": f"{gini.mean():.2f} ({len(rows)})",
        "r of aggregation and burden": r(aggregation, burden),
        "r of aggregation and density": r(aggregation, density, long),
        "The same, burden under 0.2": r(aggregation, density, long * (burden < 0.2)),
        "r of aggregation by beats and by time": r(aggregation, by_time, long),
        "r of density by beats and by time": r(density, density_by_time, long),
    }
    table("Patterns of the labels", ["Figure", "Ours (records)"], measured.items())


def main() -> None:
    for part in (
        detection,
        noise_and_confidence,
        early,
        errors,
        exercise,
        patterns,
        paper_rule,
        labelled_patterns,
    ):
        part()


if __name__ == "__main__":
    main()
