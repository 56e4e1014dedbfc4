import errno
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from stream.core.calendar import Placing
from stream.core.errors import AfstreamError
from stream.core.strip import Strip
from stream.store.ringlog.storage import FileStorage
from stream.store.strips import StripWriter, read_strips, store_path

LOG = SimpleNamespace(log_id=b"0123456789abcdef", placing=Placing())
SMALL = 11 * 4096


def strip(number):
    """Strips differ in size, so that those of one lap do not line up with the last."""
    samples_uv = np.arange(3900 * (1 + number % 3 // 2), dtype=np.float32) - number
    return Strip("onset", number, 10, len(samples_uv) / 30, samples_uv, np.array([0.25, 1.125]))


def write(path, numbers, size_bytes=SMALL):
    with StripWriter(path, LOG.log_id, 0, size_bytes) as writer:
        for number in numbers:
            writer.write(strip(number))


def stored(path):
    """The numbers of the strips, each checked to be whole."""
    strips = read_strips(path, LOG).strips
    for found in strips:
        np.testing.assert_array_equal(found.samples_uv, strip(int(found.time_s)).samples_uv)
    return [int(found.time_s) for found in strips]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "night.aflog"


def test_a_strip_comes_back_on_the_logs_timeline(path):
    samples_uv = np.tile(np.array([np.nan, -98_301, 0, 3000], np.float32), 1000)
    written = Strip("mark", 7.5, 19.996, 130.27, samples_uv, np.array([3.0]), "Ⅱ" * 20, False)
    with StripWriter(path, LOG.log_id, origin_us=60_000_000) as writer:
        assert not store_path(path).exists()
        writer.write(written)
    (found,) = read_strips(
        path, SimpleNamespace(log_id=LOG.log_id, placing=Placing((-50_000_000,)))
    ).strips
    assert (found.kind, found.time_s, found.before_s, found.fs_hz) == ("mark", 17.5, 19.996, 130.27)
    assert (found.lead, found.calibrated, found.beats_s.tolist()) == ("Ⅱ" * 10, False, [3])
    np.testing.assert_array_equal(found.samples_uv, samples_uv)
    assert os.name == "nt" or store_path(path).stat().st_mode & 0o077 == 0


def test_the_store_is_bounded_and_the_oldest_give_way_across_restarts(path):
    for number in range(30):
        write(path, [number])
        assert set(range(max(number - 2, 0), number + 1)) <= set(stored(path))
        assert store_path(path).stat().st_size <= SMALL
    assert read_strips(path, LOG).warnings == (
        f"{30 - len(stored(path))} ECG strips left out: overwritten by newer ones",
    )


def test_a_power_cut_at_any_write_costs_only_that_strip(path):
    """Each page of the write may or may not have reached the disk, or hold garbage."""
    random, file = np.random.default_rng(0), store_path(path)
    write(path, [0])
    for number in range(1, 12):
        before = file.read_bytes()
        write(path, [number])
        after, survivors = file.read_bytes(), set(stored(path)) - {number}
        old, new = (np.frombuffer(d.ljust(len(after), b"\0"), "S512") for d in (before, after))
        for _ in range(6):
            fate = random.choice(3, len(new), p=[0.2, 0.7, 0.1]) * (old != new)
            torn = np.choose(fate, [old, new, np.frombuffer(random.bytes(len(after)), "S512")])
            file.write_bytes(torn.tobytes()[: random.integers(len(before), len(after) + 1)])
            assert survivors <= set(stored(path))
            write(path, [100])
            assert {number - 1, 100} <= set(stored(path))
        file.write_bytes(after)


def test_a_strip_is_synced_before_write_returns_and_a_full_disk_is_survived(path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with StripWriter(path, LOG.log_id, 0) as writer:
        writer.write(strip(0))
        with monkeypatch.context() as patch:
            patch.setattr(FileStorage, "sync", full)
            writer.write(strip(1))
            assert "No space" in writer.backlog.trouble
        writer.write(strip(2))
    assert (stored(path), writer.backlog.loss) == ([0, 1, 2], None)


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "log"
    write(path, [0, 1, 3])
    return path, store_path(path).read_bytes()


@given(st.integers(0, 120) | st.integers(0, 7800), st.integers(0, 7))
def test_a_flipped_bit_costs_one_strip_and_is_reported(three, at, bit):
    path, data = three[0], bytearray(three[1])
    data[3 * 4096 + at] ^= 1 << bit
    store_path(path).write_bytes(data)
    assert stored(path) == [0, 3]
    assert read_strips(path, LOG).warnings[0].startswith("1 ECG strip left out")


def test_strips_of_another_log_or_before_its_oldest_record_are_left_out(path):
    write(path, [0, 1])
    other = read_strips(path, SimpleNamespace(log_id=bytes(16), placing=Placing()))
    assert (other.strips, other.warnings) == ((), ("2 ECG strips left out: of another log",))
    wrapped = read_strips(path, SimpleNamespace(log_id=LOG.log_id, placing=Placing((-500_000,))))
    assert [found.time_s for found in wrapped.strips] == [0.5]


@pytest.mark.parametrize(
    ("data", "cause"), [(b"my notes", "not a store"), (b"AFSTRIPS\2\0", "version 2; upgrade")]
)
def test_another_kind_of_file_is_refused_and_left_untouched(path, data, cause):
    store_path(path).write_bytes(data)
    with pytest.raises(AfstreamError, match=cause):
        write(path, [0])
    assert cause in read_strips(path, LOG).warnings[0]
    assert store_path(path).read_bytes() == data


def test_version_1_opens_and_is_still_what_is_written(path):
    kept = Path(__file__).parents[2] / "formats" / "v1.strips"
    write(path, [0, 1])
    assert store_path(path).read_bytes() == kept.read_bytes()
    shutil.copy(kept, store_path(path))
    assert stored(path) == [0, 1]
