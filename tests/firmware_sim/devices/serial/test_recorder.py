"""`afstream pull` against the simulated recorder, over a real port."""

import math
from contextlib import closing
from unittest.mock import Mock

import pytest

from firmware_sim.devices.faults import Faults
from firmware_sim.devices.serial.recorder import record
from firmware_sim.devices.serial.transport import open_transport
from firmware_sim.heart.patient import Patient
from stream.core.errors import AfstreamError
from stream.core.events import Beat
from stream.monitor.session import Session
from stream.pipeline.pipeline import detect
from stream.sources.serial.port import Port
from stream.sources.serial.pull import MOST_RECORDS, RecorderClient, pull
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from tests.support.recorder import serving

PATIENT = Patient(burden=0.5, median_episode_s=150, episode_spread=0.2)


def wear(path, hours, seed=0, size_bytes=1 << 16):
    recording = PATIENT.record(hours * 3600, seed=seed)
    with open_log(path, size_bytes) as log:
        record(recording, Session(log=log), server=Mock(), speed=math.inf)
    return recording


@pytest.fixture
def device(tmp_path):
    return tmp_path / "device.aflog"


@pytest.fixture
def archive(tmp_path):
    return tmp_path / "archive.aflog"


@pytest.fixture
def pulled(cli, device, archive):
    def run(**settings):
        with serving(device, **settings) as port:
            return cli("pull", f"serial:{port}", "--log", archive, "--log-size", "256K", "--json")

    return run


@pytest.mark.parametrize("use_socket", [False, True], ids=["pty", "socket"])
def test_the_archive_has_the_episodes_of_detect(pulled, device, archive, use_socket):
    recording = wear(device, 4)
    (result,) = pulled(use_socket=use_socket).json
    assert result["added"] == result["newest"] > MOST_RECORDS
    assert read_log(archive).timeline.episodes == detect(recording).episodes
    assert not read_log(archive).warnings


def test_repeated_pulls_build_one_archive_that_outgrows_the_device(pulled, device, archive):
    counts = []
    for seed in range(4):
        wear(device, 1, seed, size_bytes=8192)
        counts += pulled().json
    counts += pulled().json
    log = read_log(archive)
    assert read_log(device).overwritten > 0
    assert [record.sequence for record in log.records] == list(range(1, counts[-1]["newest"] + 1))
    assert sum(each["added"] for each in counts) == len(log.records)
    assert counts[-1]["added"] == sum(each["overwritten"] for each in counts) == 0
    assert log.timeline.monitored_s == pytest.approx(4 * 3600, abs=1)


def test_what_the_device_overwrote_is_told_once_and_is_a_gap(pulled, device, archive):
    wear(device, 1, size_bytes=8192)
    (first,) = pulled().json
    wear(device, 6, seed=1)
    result = pulled()
    lost = read_log(device).overwritten - first["newest"]
    assert result.json[0]["overwritten"] == lost > 0
    assert f"overwrote {lost} records" in result.err
    assert "RECORDS_LOST" in [gap.reason.name for gap in read_log(archive).timeline.gaps]
    assert pulled().err == ""


def test_a_noisy_line_changes_nothing(pulled, device, archive):
    wear(device, 2)
    assert pulled(faults=Faults(corrupt_bytes=0.001)).status == 0
    assert read_log(archive).records == read_log(device).records


def test_a_record_damaged_on_the_device_is_left_out_and_told(pulled, device, archive):
    wear(device, 1)
    with device.open("r+b") as file:
        file.seek(1024 + 128 * 4 + 20)
        file.write(b"\xff\xff\xff")
    result = pulled()
    assert result.json[0]["damaged"] == 1
    assert "1 record that the recorder holds damaged" in result.err
    assert read_log(archive).records == read_log(device).records


def test_a_pull_that_is_broken_off_goes_on_where_it_stopped(pulled, device, archive):
    wear(device, 4)
    with serving(device) as name, closing(Port(name)) as port:  # noqa: SIM117
        with pytest.raises(AfstreamError, match="pull again"):
            pull(RecorderClient(port, name), archive, 1 << 16, advance=lambda _: port.close())
    assert len(read_log(archive).records) == MOST_RECORDS
    assert pulled().json[0]["added"] == len(read_log(device).records) - MOST_RECORDS
    assert read_log(archive).records == read_log(device).records


def test_a_pull_in_mid_recording_ends_where_the_recorder_is(pulled, device, archive):
    with open_log(device, 1 << 16) as log:
        session = Session(log=log)
        session.feed(Beat(rr_ms) for rr_ms in Patient(burden=0).record(3600).rr_ms)
        pulled()
        assert read_log(archive).timeline.monitored_s == pytest.approx(3600, abs=150)
        session.close()
    pulled()
    assert read_log(archive).timeline.monitored_s == pytest.approx(3600, abs=0.1)


def test_a_recorder_that_has_no_time_to_spare_still_answers():
    server = Mock()
    record(PATIENT.record(3 * 3600), Session(), server, speed=math.inf)
    assert server.serve.call_count >= 3


def test_another_recorders_archive_is_left_untouched(pulled, device, archive):
    wear(device, 0.2)
    pulled()
    before = archive.read_bytes()
    device.unlink()
    wear(device, 0.2)
    result = pulled()
    assert (result.status, archive.read_bytes()) == (1, before)
    assert "new file" in result.err


def test_a_recorder_that_went_back_in_time_is_refused(pulled, device):
    wear(device, 0.2)
    earlier = device.read_bytes()
    wear(device, 0.2)
    pulled()
    device.write_bytes(earlier)
    assert "the recorder is back at" in pulled().err


def test_a_device_that_is_no_recorder_is_named_and_leaves_no_file(archive):
    with closing(open_transport()) as silent, closing(Port(silent.port)) as port:  # noqa: SIM117
        with pytest.raises(AfstreamError, match="no recorder answers"):
            pull(RecorderClient(port, silent.port, give_up_s=0.1), archive)
    assert not archive.exists()
