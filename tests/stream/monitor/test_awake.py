"""Keeping the computer awake, with a stand-in for the desktop."""

import threading
from contextlib import closing, contextmanager

import wakepy

from stream.monitor.host.awake import Awake
from tests.support.live import wait_for


def test_the_request_is_held_until_the_end():
    with closing(Awake()) as awake:  # the suite has wakepy feign success
        wait_for(lambda: awake.held)
        assert (wakepy.modecount(), awake.take_note()) == (1, None)
    wait_for(lambda: wakepy.modecount() == 0)


def test_a_refusal_is_one_note(monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    with closing(Awake()) as awake:
        assert "could not be kept awake" in wait_for(awake.take_note)
        assert awake.take_note() is None


def test_a_desktop_that_never_answers_holds_up_nothing(monkeypatch):
    asked, answer = threading.Event(), threading.Event()

    @contextmanager
    def running(on_fail):
        asked.set()
        answer.wait()
        yield

    monkeypatch.setattr(wakepy.keep, "running", running)
    with closing(Awake()) as awake:
        wait_for(asked.is_set)
        assert awake.take_note() is None
    assert awake.held is None
    answer.set()
