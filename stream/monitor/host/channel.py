"""The way to a running monitor from another process: a Unix socket, or on Windows a named pipe.

The address comes from the identity of the log's file, and only the holder of the log's lock
listens there. So no process id is involved, and what a killed monitor leaves behind refuses every
caller. docs/reference/monitoring.md specifies the messages.
"""

from __future__ import annotations

import json
import os
import stat
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Client, Listener
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from stream.core.errors import AfstreamError

Json = dict[str, Any]

PATIENCE_S = 10.0

_MOST_CALLERS = 16
_REQUEST_BYTES = 4096
_ANSWER_BYTES = 1 << 20
_REQUEST_S = 2.0
_PARTING_S = 1.0


@dataclass(frozen=True)
class Request:
    body: Json
    answers: SimpleQueue[Json | None] = field(default_factory=SimpleQueue)

    def answer(self, reply: Json | None) -> None:
        """Never waits. None hangs up."""
        self.answers.put(reply)


class Channel:
    """The monitor's end. Threads deal with the callers, so a stuck one holds up only itself."""

    def __init__(self, log_path: str) -> None:
        self._address = _claim(Path(log_path).stat())
        self._listener = Listener(self._address, backlog=_MOST_CALLERS)
        self._requests: SimpleQueue[Request] = SimpleQueue()
        self._callers: list[threading.Thread] = []
        self._listening = True
        self._doorman = threading.Thread(target=self._admit, name="channel", daemon=True)
        self._doorman.start()

    def requests(self) -> list[Request]:
        """Those that wait, but for any whose caller has given up."""
        live = []
        for request in [self._requests.get() for _ in range(self._requests.qsize())]:
            expires_s = request.body.get("expires_s")
            if isinstance(expires_s, int | float) and expires_s < time.time():
                request.answer(None)
            else:
                live.append(request)
        return live

    def stop_listening(self) -> None:
        """Give up the address. Do so before the log, whose next writer will want it."""
        if not self._listening:
            return
        self._listening = False
        with suppress(OSError):
            Client(self._address).close()  # wakes the thread that waits for callers
            self._doorman.join(_PARTING_S)
        with suppress(OSError):
            self._listener.close()

    def close(self) -> None:
        """Give the last answers a moment to leave."""
        self.stop_listening()
        for request in self.requests():
            request.answer(None)
        end_s = time.monotonic() + _PARTING_S
        for caller in self._callers:
            caller.join(max(end_s - time.monotonic(), 0))

    def _admit(self) -> None:
        while self._listening:
            try:
                connection = self._listener.accept()
            except OSError:
                time.sleep(0.1)
                continue
            callers = [caller for caller in self._callers if caller.is_alive()]
            if not self._listening:
                connection.close()
                return
            if len(callers) >= _MOST_CALLERS:
                with connection, suppress(OSError):
                    connection.send_bytes(b'{"error": "the monitor has too many callers"}')
                continue
            caller = threading.Thread(target=self._serve, args=(connection,), daemon=True)
            caller.start()
            self._callers = [*callers, caller]

    def _serve(self, connection: Any) -> None:
        with connection, suppress(OSError, EOFError, ValueError, RecursionError):
            if not connection.poll(_REQUEST_S):
                return
            body = json.loads(connection.recv_bytes(_REQUEST_BYTES))
            request = Request(body if isinstance(body, dict) else {})
            self._requests.put(request)
            if (reply := request.answers.get()) is not None:
                connection.send_bytes(json.dumps(reply).encode())


def ask(log_path: str, body: Json, patience_s: float = PATIENCE_S) -> Json | None:
    """The answer of the monitor that writes this log, or None if there is none."""
    addresses = _addresses(Path(log_path).stat())
    message = json.dumps(body | {"expires_s": time.time() + patience_s}).encode()
    outcome: SimpleQueue[Json | Exception | None] = SimpleQueue()

    def call() -> None:  # in a thread, as connecting has no time limit of its own
        try:
            outcome.put(next(filter(None, (_call(each, message) for each in addresses)), None))
        except (OSError, ValueError) as error:
            outcome.put(error)

    threading.Thread(target=call, daemon=True).start()
    try:
        reply = outcome.get(timeout=patience_s + _PARTING_S)
    except Empty:
        raise AfstreamError(
            f"the monitor of {log_path} does not answer; if it was suspended with Ctrl-Z, type "
            "`fg` in its terminal"
        ) from None
    if isinstance(reply, Exception):
        raise AfstreamError(f"the monitor of {log_path} cannot be reached ({reply}); try again")
    if reply and "error" in reply:
        raise AfstreamError(str(reply["error"]))
    return reply


def _call(address: str, message: bytes) -> Json | None:
    try:
        with Client(address) as connection:
            with suppress(BrokenPipeError):  # a refusal may be waiting all the same
                connection.send_bytes(message)
            return dict(json.loads(connection.recv_bytes(_ANSWER_BYTES)))
    except (FileNotFoundError, ConnectionError, EOFError):
        return None


def _name(log: os.stat_result) -> str:
    return f"{log.st_dev:x}-{log.st_ino:x}"


if sys.platform == "win32":

    def _claim(log: os.stat_result) -> str:
        return rf"\\.\pipe\afstream-{_name(log)}"  # only its owner may write to it

    def _addresses(log: os.stat_result) -> list[str]:
        return [_claim(log)]

else:

    def _claim(log: os.stat_result) -> str:
        folder = _folder(os.geteuid())
        folder.mkdir(0o700, exist_ok=True)
        if not _is_private(folder, os.geteuid()):
            raise AfstreamError(f"{folder} is not a folder of yours alone; remove it")
        (folder / _name(log)).unlink(missing_ok=True)
        return str(folder / _name(log))

    def _addresses(log: os.stat_result) -> list[str]:
        """The caller's own monitor, or under sudo that of the log's owner."""
        users = dict.fromkeys((os.geteuid(), log.st_uid))
        return [str(_folder(u) / _name(log)) for u in users if _is_private(_folder(u), u)]

    def _folder(user: int) -> Path:
        # Not TMPDIR or XDG_RUNTIME_DIR, which differ between a service, ssh and a desktop.
        return Path(os.environ.get("AFSTREAM_RUNTIME_DIR") or "/tmp") / f"afstream-{user}"

    def _is_private(folder: Path, user: int) -> bool:
        try:
            found = folder.lstat()
        except OSError:
            return False
        return stat.S_ISDIR(found.st_mode) and found.st_uid == user and not found.st_mode & 0o077
