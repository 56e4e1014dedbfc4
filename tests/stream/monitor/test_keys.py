"""From bytes on a terminal to marks, notes and a stop."""

import pytest

from stream.core.errors import AfstreamError
from stream.core.notice import Notice
from stream.monitor.host.keys import ESCAPE, KeyDecoder
from stream.monitor.marks import Marker, checked_note
from tests.support.live import START

SPECIAL = {
    "F2": b"\x1bOQ",
    "keypad Enter": b"\x1bOM",
    "keypad minus": b"\x1bOm",
    "Shift-F2": b"\x1b[1;2Q",
    "Shift-F2 of Konsole": b"\x1bO2Q",
    "F1 of the Linux console": b"\x1b[[A",
    "Shift-Home of rxvt": b"\x1b[7$",
    "Alt-Up of rxvt": b"\x1b\x1b[A",
    "Page Down": b"\x1b[6~",
    "Alt-q": b"\x1bq",
    "Alt-space": b"\x1b ",
    "an old mouse": b"\x1b[M qm",
    "a new mouse": b"\x1b[<0;10;5m",
    "a terminal's name": b"\x1bP>|tmux q\x1b\\",
}


@pytest.mark.parametrize("key", SPECIAL.values(), ids=SPECIAL)
def test_a_special_key_is_no_key_wherever_it_is_cut(key):
    data = "é".encode() + key + b"m"
    for cut in range(1, len(data)):
        decoder = KeyDecoder()
        pieces = (data[:cut], 0), (b"", 0.1), (data[cut:], 0.2), (b"", 9)
        assert "".join(decoder.feed(*piece) for piece in pieces) == "ém"


def test_escape_alone_is_a_key_and_swallows_no_later_one():
    decoder = KeyDecoder()
    keys = [decoder.feed(*piece) for piece in ((b"\x1b", 0), (b"", 1), (b"q", 2))]
    assert keys == ["", ESCAPE, "q"]


def test_windows_sends_special_keys_as_pairs():
    assert KeyDecoder("cp850", windows=True).feed(b"\xe0Q\xe0M\x00Mq\x82", 0) == "qé"


class Typist:
    def __init__(self):
        self.marks, self.notes = [], []
        self.marker = Marker(self.mark, lambda mark, note: self.notes.append((mark.time_us, note)))

    def mark(self):
        self.marks.append(Notice("mark", len(self.marks), START))
        return self.marks[-1]


@pytest.mark.parametrize(
    ("typed", "marks", "notes"),
    [
        ({0: "mm ", 1: "M"}, 2, []),
        ({0: "n"}, 1, []),
        ({0: "nquite dizzy, m\x7f\x7f\x7f\n"}, 1, [(0, "quite dizzy")]),
        ({0: "m", 20: "nfaint\r"}, 1, [(0, "faint")]),
        ({0: "m", 60: "nfaint\r"}, 2, [(1, "faint")]),
        ({0: "nfai", 100: "", 1000: ""}, 1, [(0, "fai")]),
        ({0: f"nno{ESCAPE}", 1000: ""}, 1, []),
        ({0: "nno\x15" + "é" * 99 + "\n"}, 1, [(0, "é" * 42)]),
    ],
)
def test_a_mark_is_made_at_the_key_and_its_note_follows(typed, marks, notes):
    typist = Typist()
    assert not any(typist.marker.press(keys, now_s) for now_s, keys in typed.items())
    assert (len(typist.marks), typist.notes) == (marks, notes)


def test_q_stops_only_outside_a_note():
    marker = Typist().marker
    assert [marker.press(keys, 0) for keys in ("mq", "nq", "\nQ")] == [True, False, True]


@pytest.mark.parametrize("note", ["x" * 85, "é" * 43, "\x1b[2J", "\udcff"])
def test_a_note_that_cannot_be_kept_whole_is_refused(note):
    with pytest.raises(AfstreamError, match="note"):
        checked_note(note)
