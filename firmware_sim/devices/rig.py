"""A simulator and a monitor as separate processes, joined by a serial port."""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from stream.core.errors import AfstreamError

_PARTING_S = 10.0


class Command:
    """An `afstream ... --json` that is running."""

    def __init__(self, *words: object) -> None:
        self._name = words[0]
        self._messages = tempfile.TemporaryFile()  # noqa: SIM115 (a pipe would fill up)
        # -P: a folder named `stream` in the working directory is not ours.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "stream", *map(str, words), "--json"],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=self._messages,
        )
        self.pid = self._process.pid

    def output(self) -> Iterator[dict[str, Any]]:
        """The objects that it prints, as they come. Raises at the end if the command failed."""
        yield from map(json.loads, self._process.stdout or ())
        if self._process.wait():
            self._messages.seek(0)
            *_, last = "no message", *self._messages.read().decode(errors="replace").splitlines()
            raise AfstreamError(f"`{self._name}` failed: {last.removeprefix('afstream: error: ')}")

    def close(self) -> None:
        """Stop it, if it still runs."""
        with self._messages, self._process:
            self._process.terminate()
            try:
                self._process.wait(_PARTING_S)
            except subprocess.TimeoutExpired:
                self._process.kill()


@contextmanager
def simulator(*flags: object) -> Iterator[str]:
    """Run `afstream simulate`, and give the source by which it is reached."""
    with closing(Command("simulate", *flags)) as device:
        yield next(device.output())["source"]


@contextmanager
def monitored(
    simulate_flags: Sequence[object], monitor_flags: Sequence[object]
) -> Iterator[tuple[Command, str]]:
    """A monitor that is reading a simulator, and the source that joins them."""
    with (
        simulator(*simulate_flags) as source,
        closing(Command("monitor", source, *monitor_flags)) as monitor,
    ):
        yield monitor, source
