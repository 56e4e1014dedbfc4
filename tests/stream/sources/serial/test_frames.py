"""The frame format: exact both ways, and deaf to damage."""

from pathlib import Path
from zlib import crc32

import pytest
from hypothesis import given, strategies as st

from stream.core.events import Beat, Gap, GapReason, Status
from stream.core.walltime import Known, WallTime
from stream.sources.serial.frames import (
    End,
    Frame,
    FrameError,
    Hello,
    NewerFrameError,
    Other,
    decode,
    encode,
)

WALLS = st.builds(WallTime, st.integers(0, 4 * 10**15), st.just(-3600), st.sampled_from(Known))
BODIES = st.one_of(
    st.builds(
        Beat, st.floats(allow_nan=False), st.sampled_from(GapReason), st.none() | st.floats(0)
    ),
    st.builds(Gap, st.floats(0, 1e11), st.sampled_from(list(GapReason)[1:]), st.booleans()),
    st.builds(Status, battery_percent=st.none() | st.integers(0, 100), contact=st.booleans()),
    st.builds(Hello, st.text(max_size=40), st.none() | WALLS),
    st.just(End()),
)


def sealed(text):
    return b"$%s*%08X" % (text, crc32(text))


@given(BODIES, st.integers(0, 2**32 - 1), st.integers(0, 10**13))
def test_every_frame_reads_back_exactly(body, sequence, time_us):
    frame = Frame("R1a", sequence, time_us / 1000, body)
    assert decode(encode(frame)) == frame


def test_version_1_frames_keep_their_meaning():
    lines = (Path(__file__).parents[3] / "formats" / "frames-v1.txt").read_bytes().splitlines()
    frames = [decode(line) for line in lines]
    assert [frame.body for frame in frames] == [
        Hello("Bench, left", WallTime(1_709_325_000_000_000, 7200, Known.ALL)),
        Status(battery_percent=87, contact=True),
        Beat(812.5),
        Beat(1630, GapReason.SENSOR_FLAGGED),
        Gap(5000, GapReason.NO_CONTACT),
        Beat(798.828125),
        End(),
    ]
    assert frames[5][:3] == ("R7f", 5, 8241.328125)
    assert [encode(frame).rstrip() for frame in frames] == lines


def test_no_flipped_bit_changes_a_frame():
    frame = Frame("L", 17, 14210, Beat(812))
    line = encode(frame).rstrip()
    for bit in range(8 * len(line)):
        damaged = bytearray(line)
        damaged[bit // 8] ^= 1 << bit % 8
        if damaged.upper() != line or bit // 8 < len(line) - 8:  # hex digits have no case
            with pytest.raises(FrameError):
                decode(bytes(damaged))


def test_later_releases_may_add_fields_kinds_and_reasons():
    assert decode(sealed(b"AF1,L,1,812,R,812,,,new")).body == Beat(812)
    assert decode(sealed(b"AF1,L,1,812,TEMP,36.6")).body == Other("TEMP", ("36.6",))
    assert decode(sealed(b"AF1,L,1,812,G,500,99")).body == Gap(500, GapReason.OTHER)
    with pytest.raises(NewerFrameError, match=r"version 2 .* upgrade"):
        decode(sealed(b"AF2,anything"))


@pytest.mark.parametrize(
    "fields", [b"R", b"R,x", b"G,-1,3", b"G,nan,3", b"S,101", b"H,n,1e3", b"H,n,0,0,9", b"H,n,0"]
)
def test_a_wrong_field_is_refused_despite_a_right_checksum(fields):
    with pytest.raises(FrameError):
        decode(sealed(b"AF1,L,1,812," + fields))


@given(
    st.binary(max_size=80) | st.from_regex(rb"AF1,L,1,2,[RGSHE][-,.0-9einfa%]{0,60}").map(sealed)
)
def test_any_bytes_give_a_frame_or_our_own_error(line):
    try:
        frame = decode(line)
    except FrameError:
        return
    assert decode(encode(frame))[:3] == frame[:3]
