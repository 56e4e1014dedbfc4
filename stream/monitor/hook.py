"""The user's command for an episode. It runs beside the monitor, which never waits for it."""

from __future__ import annotations

import json
import os
import shlex
import shutil
import subprocess
import time
from codecs import BOM_UTF16_BE, BOM_UTF16_LE
from collections import deque
from pathlib import Path

from stream.core.errors import AfstreamError
from stream.core.notice import Notice
from stream.core.text import duration, plural
from stream.monitor.display import notice_json

_WINDOWS = os.name == "nt"
_HEAD_BYTES = 256
_AT_ONCE = 16
_MOST_WAITING = 1000
_LONGEST_S = 600.0
_PARTING_S = 1.0


class Hook:
    """Runs `command`, with no shell, at each alert and at the end of the episode that raised it.

    With `early` it also runs at an early notice and at its withdrawal.
    """

    def __init__(self, command: str, log: str | None = None, *, early: bool = False) -> None:
        self._early = early
        self._words = _split(command)
        self._log = log
        self._alerted = False
        self._waiting: deque[dict[str, str]] = deque()
        self._running: list[tuple[subprocess.Popen[bytes], float]] = []
        self._warnings: list[str] = []

    def take(self, notice: Notice) -> None:
        if notice.kind == "alert" or (notice.kind == "offset" and self._alerted):
            self._alerted = notice.kind == "alert"
        elif not (self._early and notice.kind in ("early", "withdrawn")):
            return
        if len(self._waiting) == _MOST_WAITING:
            self._waiting.popleft()
            self._warn("is too slow, so some episodes go without it")
        details = notice_json(notice) | {"log": self._log}
        self._waiting.append({f"AFSTREAM_{key.upper()}": _text(details[key]) for key in details})

    def poll(self, now_s: float) -> list[str]:
        """Start what is due and see to what has ended. Returns warnings."""
        self._running = [run for run in self._running if self._still_runs(*run, now_s)]
        while self._waiting and len(self._running) < _AT_ONCE:
            self._start(self._waiting.popleft(), now_s)
        warnings, self._warnings = self._warnings, []
        return warnings

    def close(self) -> list[str]:
        """Go on while commands keep finishing. Slow ones are left to run."""
        warnings, left, progress_s = [], 0, time.monotonic()
        while time.monotonic() - progress_s < _PARTING_S:
            warnings += self.poll(time.monotonic())
            before, left = left, len(self._waiting) + len(self._running)
            if not left:
                break
            progress_s = time.monotonic() if left != before else progress_s
            time.sleep(0.005)
        if self._waiting:
            self._warn(f"was too slow to be run for the last {plural(len(self._waiting), 'event')}")
        return warnings + self._warnings

    def _start(self, details: dict[str, str], now_s: float) -> None:
        try:
            process = subprocess.Popen(
                self._words,
                env=os.environ | details,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,  # the Ctrl-C that ends an episode must not end its command
            )
        except OSError as error:
            self._warn(f"could not start: {error.strerror}")
        else:
            self._running.append((process, now_s))

    def _still_runs(self, process: subprocess.Popen[bytes], started_s: float, now_s: float) -> bool:
        status = process.poll()
        if status is None and now_s - started_s > _LONGEST_S:
            process.kill()
            self._warn(f"was ended after {duration(_LONGEST_S)}")
        elif status:
            self._warn(f"failed with status {status}")
        return status is None

    def _warn(self, what: str) -> None:
        self._warnings.append(f"the --on-episode command `{self._words[0]}` {what}")


def _split(command: str) -> list[str]:
    try:  # on Windows a backslash is part of a path
        words = shlex.split(command.replace("\\", "\\\\") if _WINDOWS else command)
    except ValueError as error:
        raise AfstreamError(f"--on-episode: {str(error).lower()} in `{command}`") from None
    if not words or not (program := shutil.which(words[0])):
        raise AfstreamError(
            f"--on-episode: `{words[0] if words else ''}` is not a program that can be run; give "
            "its path, and make it executable (no shell is used)"
        )
    if obstacle := _obstacle(Path(program)):
        raise AfstreamError(f"--on-episode: `{words[0]}` cannot be started: {obstacle}")
    return [program, *words[1:]] if _WINDOWS else words  # which would find only an .exe itself


def _obstacle(program: Path) -> str | None:
    """Why the system would refuse a file that looks like a program, with the remedy."""
    if _WINDOWS:
        if program.suffix.lower() in (".exe", ".com", ".bat", ".cmd"):
            return None
        starter = "powershell -File" if program.suffix.lower() == ".ps1" else "python"
        return f"put the program that runs it first, as in `{starter} {program.name}`"
    try:
        with program.open("rb") as file:
            head = file.read(_HEAD_BYTES)
    except OSError:  # a program may be run without being read
        return None
    if not head.startswith(b"#!"):
        is_text = head and (b"\0" not in head or head.startswith((BOM_UTF16_LE, BOM_UTF16_BE)))
        return "make its very first characters a line such as #!/bin/sh" if is_text else None
    line = os.fsdecode(head[2:].partition(b"\n")[0])
    if line.endswith("\r"):
        return "it has Windows line ends; save it with Unix ones"
    first, *rest = line.split() or [""]
    needed = [str(Path(first).absolute())]
    if Path(first).name == "env" and rest and not rest[0].startswith("-") and "=" not in rest[0]:
        needed.append(rest[0])
    if not all(map(shutil.which, needed)):
        return f"its first line, #!{line}, names no program that is installed; correct it"
    return None


def _text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return json.dumps(value)
