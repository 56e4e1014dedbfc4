"""Files that could pass for intervals, and the advice that each message gives."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats.common.checks import checked
from stream.formats.common.shapes import Shape, shape_of
from tests.support import exports
from tests.support.advice import follow_advice
from tests.support.exports import START, UNIX_MS, lines

RNG = np.random.default_rng(11)
BEAT = np.arange(400)
SINUS = (840 + 40 * np.sin(BEAT / 1.5) + 30 * np.sin(BEAT / 17) + RNG.normal(0, 8, 400)).astype(int)
ENDS = np.cumsum(SINUS)


def wave(fs_hz, bumps, noise):
    """30 s of beats, each a sum of bumps (delay in s, width in s, height)."""
    since = np.arange(30 * fs_hz)[:, None] / fs_hz - ENDS[:40] / 1000 + 1
    shape = sum(high * np.exp(-(((since - at) / wide) ** 2)) for at, wide, high in bumps).sum(1)
    return shape + np.random.default_rng(fs_hz).normal(0, noise, len(shape))


def ecg(fs_hz, noise=0.02):
    bumps = [(-0.16, 0.03, 0.1), (0, 0.014, 1), (0.03, 0.012, -0.2), (0.26, 0.06, 0.3)]
    return wave(fs_hz, bumps, noise)


def ppg(fs_hz, noise=0.01):
    return wave(fs_hz, [(0.2, 0.11, 1), (0.48, 0.16, 0.45)], noise)


def column(values, header=None, form="{:.0f}"):
    return "\n".join([*filter(None, [header]), *map(form.format, values), ""])


def table(header, *columns):
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=False))
    return column(rows, header, "{}")


def every(seconds, count=400):
    return [(START + timedelta(seconds=n * seconds)).isoformat() for n in range(count)]


def samples(values_ms, fs_hz):
    return np.round(values_ms * fs_hz / 1000).astype(int)


@pytest.mark.parametrize("fs_hz", [100, 130, 256, 500, 1000, 2000])
@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-200, 1024), (0.4, 0.9), (1e6, 8e6)])
def test_an_ecg_is_known_at_any_rate_gain_and_offset(fs_hz, gain, offset):
    assert shape_of(ecg(fs_hz) * gain + offset) is Shape.ECG


@pytest.mark.parametrize("fs_hz", [30, 64, 135, 500])
@pytest.mark.parametrize("gain", [300, -300])
def test_a_pulse_wave_is_neither_an_ecg_nor_intervals(fs_hz, gain):
    assert shape_of(ppg(fs_hz) * gain + 700) is Shape.PULSE_WAVE


HEARTS = {
    "sinus": SINUS,
    "AF at 220 bpm": RNG.gamma(30, 9, 900),
    "AF at 150 bpm": RNG.gamma(20, 20, 900),
    "AF at 35 bpm": RNG.gamma(20, 85, 900),
    "six breaths a minute": 900 + 150 * np.sin(np.arange(900) / 1.8),
    "an ectopic beat in forty": SINUS + 300 * ((BEAT % 40 == 6) * 1 - (BEAT % 40 == 5)),
    "a missed beat in fifty": SINUS * (1 + (BEAT % 50 == 9)),
    "exercise": 380 + 20 * np.sin(BEAT / 60) + RNG.normal(0, 2, 400),
    "uneven exercise, timed in steps of 4 ms": SINUS // 8 * 4,
    "a loose strap": RNG.choice([240, 240, 260, 280, 280, 520, 1900, 7000], 900),
    "a short run of fast beats now and then": np.tile(SINUS // 20 + 1200, 3)
    - 150 * np.convolve(np.arange(1200) % 200 == 99, [0.6, 1, 3, 1, 0.6], "same"),
    "three beats": SINUS[:3],
}


@pytest.mark.parametrize("name", HEARTS)
def test_hearts_and_straps_are_read(read, name):
    rr_ms = HEARTS[name].astype(int)
    unit = "ms" if name == "AF at 220 bpm" else None  # or it is slower, and counted in samples
    assert read(column(rr_ms), unit=unit).rr_ms.tolist() == rr_ms.tolist()


RATES = np.round(60_000 / np.convolve(SINUS, np.ones(12) / 12, "valid")).astype(int)
HELD = SINUS[np.searchsorted(ENDS, np.arange(0, 300_000, 250))]
ADC = (ecg(250) * 300 + 1000).astype(int)
OTHERS = {
    "ECG in counts": (column(ADC), "ECG"),
    "ECG in volts": (column(ecg(360) / 2 + 0.8, form="{:.4f}").replace(".", ","), "ECG"),
    "ECG headed RR": (column(ADC, "rr"), "ECG"),
    "pulse wave": (column(ppg(100) * 300 + 500), "pulse wave"),
    "pulse wave with an index": (table("n,value", range(9999), ppg(64) * 300 + 500), "pulse wave"),
    "named pulse wave": (column(SINUS, "Pleth"), "pulse wave"),
    "interval held beside a wave": (table("ppg,ibi", ppg(50), SINUS.repeat(42)), "pulse wave"),
    "noise around zero": (column(RNG.normal(0, 900, 2000)), "samples of a signal"),
    "noisy pulse wave": (column(ppg(50, 0.25) * 300 + 500), "samples of a signal"),
    "pulse wave and breathing": (
        table(None, ppg(50) * 600 + 2000, 1800 + 500 * np.sin(np.arange(1500) / 30)),
        "pulse wave",
    ),
    "accelerometer": (table("time,x", every(0.02), SINUS), "rows a second|row every 20 ms"),
    "smoothed heart rate": (column(RATES), "bpm"),
    "heart rate with decimals": (column(60_000 / SINUS, form="{:.1f}"), "bpm"),
    "intervals from a heart rate": (column(60_000 / (RATES + BEAT[11:] // 20), "RR"), "bpm"),
    "tachogram at 4 Hz": (table("time,rr", np.arange(1200) / 4, HELD), "equal steps"),
    "interval of each second": (table("time,rr", every(1), HELD[::4]), "row every 1000 ms"),
    "mean of five minutes": (table("time,rr", every(300), SINUS), "summary"),
    "mean of each day": (table("time,rr", UNIX_MS + BEAT * 86_400_000, SINUS), "summary"),
    "days, the newest first": (table("time,rr", every(-86_400), SINUS), "summary"),
    "figures of many people": (table("MeanNN,SDNN", SINUS, RNG.integers(20, 90, 400)), "summary"),
    "figures headed RR": (table("RR,RMSSD", SINUS, RNG.integers(20, 90, 400)), "summary"),
    "numbered days": (table("day,rr", BEAT, SINUS), "summary"),
    "a clock": (column(BEAT / 2, "time", "{}"), "equal steps|--column"),
    "longer than its header says": (column(SINUS, "Duration: 00:01:00\nRR"), "length of 1 min"),
    "HRM longer than it says": (
        exports.hrm().replace("Interval", "Length=0:00:20.0\nInterval"),
        "length of 20 s",
    ),
}


@pytest.mark.parametrize("name", OTHERS)
def test_other_kinds_are_named_and_no_flag_makes_them_intervals(read, name):
    text, kind = OTHERS[name]
    with pytest.raises(AfstreamError, match=kind):
        read(text)
    flags = [{"unit": "ms"}, {"unit": "s"}, {"column": "1"}, {"column": "2"}, {"fs_hz": 100}]
    for given in flags[: -1 if kind == "ECG" else None]:  # an ECG may be read as one
        with pytest.raises(AfstreamError):
            read(text, **given)


@pytest.mark.parametrize(
    "text",
    [
        table("epoch,rr", ENDS // 30_000, SINUS),
        table(None, SINUS, (71 + 3 * np.sin(BEAT / 9)).round(1)),
        table("time,rr,rmssd", UNIX_MS + ENDS, SINUS, RNG.integers(20, 90, 400)),
        table("rr,resp", SINUS, np.sin(BEAT / 9)),
    ],
    ids=range(4),
)
def test_other_measures_beside_the_intervals_do_no_harm(read, text):
    assert read(text).rr_ms.tolist() == SINUS.tolist()


def test_marks_of_beats_among_zeros_are_no_intervals():
    with pytest.raises(AfstreamError, match="no heartbeat intervals"):
        checked(Recording((np.arange(9000) % 200 == 0) * 1000.0))


def test_the_times_of_readings_are_no_beats(read):
    stamps = UNIX_MS + BEAT * 1000 + RNG.integers(-90, 90, 400)
    with pytest.raises(AfstreamError, match="bpm"):
        read(table("time,hr", stamps, RATES), column="time")


def test_beats_that_go_missing_throughout_leave_their_time(read):
    kept = RNG.random(400) > 0.2
    recording = read(table("time,ibi", (UNIX_MS + ENDS[kept]) // 4000 * 4, SINUS[kept]))
    assert recording.rr_ms.tolist() == SINUS[kept].tolist()
    lost_ms = sum(dropout.duration_ms for dropout in recording.dropouts)
    assert lost_ms == pytest.approx(SINUS[~kept].sum(), abs=5000)


def test_a_file_shorter_than_its_header_says_is_read_with_a_warning(read):
    assert "beats are missing" in read(column(SINUS, "Duration: 20 min\nRR")).warnings[0]


PEAKS = np.append(0, ENDS)
FAST = RNG.gamma(20, 20, 400).astype(int)
BLOCKS = column(SINUS, "RR first") + column(SINUS + 50, "RR second")
ADVICE = {  # the file, the flags first given, and what only its owner knows
    **{
        f"indices at {fs_hz} Hz": (column(samples(PEAKS, fs_hz)), {}, {"--fs": str(fs_hz)})
        for fs_hz in (128, 250, 360, 512, 2000)
    },
    "indices taken as ms": (column(samples(PEAKS, 250)), {"--unit": "ms"}, {"--fs": "250"}),
    "named indices": (column(PEAKS, "R_peaks"), {}, {"--fs": "1000"}),
    "indices under a rate": (column(samples(PEAKS, 800), "# fs = 800 Hz"), {}, {"--unit": None}),
    "a rate against the title's": (column(PEAKS, "# fs = 1000\nsample"), {"--fs": "500"}, {}),
    **{
        f"counts at {fs_hz} Hz": (column(samples(SINUS, fs_hz)), {}, {"--fs": str(fs_hz)})
        for fs_hz in (128, 256, 500, 4000)
    },
    "named counts": (column(samples(SINUS, 250), "RR (samples)"), {}, {"--fs": "250"}),
    "counts with stamps": (table("time,rr", UNIX_MS + ENDS, samples(SINUS, 500)), {}, {}),
    "counts with seconds": (table(None, ENDS / 1000, samples(SINUS, 256)), {"--column": "2"}, {}),
    "counts with a heart rate": (
        table("hr,rr", 60_000 // SINUS, samples(SINUS, 360)),
        {},
        {"--fs": "360"},
    ),
    "ticks": (table("time,rr", UNIX_MS + ENDS, samples(SINUS, 1024)), {}, {}),
    "microseconds": (column(SINUS * 1000), {}, {}),
    "seconds headed ms": (column(SINUS / 1000, "RR (ms)", "{}"), {}, {}),
    "a wrong unit": (column(SINUS), {"--unit": "s"}, {}),
    "a needless rate": (column(SINUS), {"--fs": "130"}, {}),
    "a rate against the stamps": (table("time,rr", UNIX_MS + ENDS, SINUS), {"--fs": "500"}, {}),
    "two columns": (table("rr a,rr b", FAST, SINUS), {}, {"--column": "rr b"}),
    "no such column": (table("n,rr", BEAT, SINUS), {"--column": "ibi"}, {"--column": "rr"}),
    "no telling name": (table("n,gap,x", BEAT, SINUS, -FAST), {}, {"--column": "gap"}),
    "beside a stale rate": (table("hr,gap", 90 + BEAT % 3, SINUS), {}, {"--column": "gap"}),
    "JSON": (f'{{"a": {SINUS.tolist()}}}', {}, {"--column": "a"}),
    "two blocks": (BLOCKS, {}, {"--column": "1"}),
    "day or month": (
        lines("{at:%d/%m/%Y %T},{rr}", "time,rr", SINUS, datetime(2024, 2, 1, 10)),
        {},
        {"--start": None},
    ),
}


@pytest.mark.parametrize("name", ADVICE)
def test_following_the_advice_gives_the_right_intervals(tmp_path, name):
    text, flags, knows = ADVICE[name]
    (path := tmp_path / "export").write_text(text)
    if "--fs" in knows:  # the user passes over what is offered for other units
        knows = {"--unit": None, **knows}
    recording, _ = follow_advice(path, knows, flags)
    assert recording.rr_ms == pytest.approx(SINUS, abs=8)


def test_af_counted_in_samples_is_too_fast_for_ms(tmp_path):
    rr_ms = 300 + np.random.default_rng(2).gamma(5, 120, 400)
    (path := tmp_path / "export").write_text(column(samples(rr_ms, 360)))
    recording, _ = follow_advice(path, {"--unit": None, "--fs": "360"})
    assert recording.rr_ms == pytest.approx(rr_ms, abs=2)


@pytest.mark.parametrize("text", [column(np.append(0, FAST.cumsum())), column(FAST)], ids=range(2))
def test_the_advice_for_a_fast_heart_in_ms(tmp_path, text):
    (path := tmp_path / "export").write_text(text)
    recording, _ = follow_advice(path, {"--fs": None})
    assert (recording.rr_ms.tolist(), recording.warnings) == (FAST.tolist(), ())


@pytest.mark.parametrize(
    ("text", "flags"),
    [(column(ADC), {}), (table("n,a,b", range(9999), ADC * 0, ADC), {"--column": "b"})],
    ids=range(2),
)
def test_the_advice_for_an_ecg_finds_its_beats(tmp_path, text, flags):
    (path := tmp_path / "export").write_text(text)
    recording, _ = follow_advice(path, {"--fs": "250"}, flags)
    assert np.nanmedian(recording.rr_ms) == pytest.approx(np.median(SINUS[:35]), abs=10)


def test_the_advice_on_times_places_the_recording(tmp_path):
    path = tmp_path / "export"
    for text in (lines("{at:%d}. März {at:%T};{rr}", "time;rr"), '{"time": 1, "rr": [800, 810]}'):
        path.write_text(text)
        assert follow_advice(path, {"--start": START.isoformat()})[0].start == START
    night = lines("{at:%F %T.%f},{rr}", "time,rr", start=datetime(2024, 3, 31, 2, 59, 40))
    path.write_text(night.replace(" 03:", " 04:"))
    assert follow_advice(path, {"--timezone": "Europe/Vilnius"})[0].dropouts == ()
