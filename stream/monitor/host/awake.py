"""Keeping the computer from going to sleep by itself."""

from __future__ import annotations

import sys
import threading

_PARTING_S = 0.5
_REMEDY = "turn off automatic sleep" + (
    ", or put `systemd-inhibit` before the command" if sys.platform == "linux" else ""
)


class Awake:
    """Asks from a thread, since a desktop can take seconds to refuse. It ends with the process."""

    def __init__(self) -> None:
        self.held: bool | None = None  # None until the system has answered
        self._told = False
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._hold, name="awake", daemon=True)
        self._thread.start()

    def take_note(self) -> str | None:
        """Once, if it failed: what the user can do."""
        if self.held is not False or self._told:
            return None
        self._told = True
        return f"this computer could not be kept awake; if it sleeps when idle, {_REMEDY}"

    def close(self) -> None:
        self._over.set()
        if self.held:
            self._thread.join(_PARTING_S)

    def _hold(self) -> None:
        try:
            from wakepy import keep

            with keep.running(on_fail="error"):
                self.held = True
                self._over.wait()
        except Exception:  # whatever a desktop does, the night goes on
            self.held = False
