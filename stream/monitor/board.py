"""The warnings that hold now."""

from __future__ import annotations

_NEWS_S = 120.0
_REPEAT_S = 600.0
_MOST = 5


class Board:
    """A warning with a topic stands until it is replaced or withdrawn; one without is news."""

    def __init__(self) -> None:
        self._standing: dict[str, str] = {}
        self._news: dict[str, float] = {}
        self._said_s: dict[str, float] = {}

    def post(self, message: str | None, topic: str | None, now_s: float) -> bool:
        """Put up a warning, or withdraw the topic's. Says whether it is worth a line as well."""
        if topic and self._standing.get(topic) != message:
            self._standing.pop(topic, None)
        if not message:
            return False
        self._news.pop(message, None)
        if topic:
            self._standing[topic] = message
        else:
            self._news = dict([*self._news.items(), (message, now_s)][-_MOST:])
        self._said_s = {text: s for text, s in self._said_s.items() if now_s - s < _REPEAT_S}
        if message in self._said_s:
            return False
        self._said_s[message] = now_s
        return True

    def current(self, now_s: float) -> list[str]:
        """Fresh news, then what stands, each newest first."""
        fresh = [text for text, since_s in self._news.items() if now_s - since_s < _NEWS_S]
        return list(dict.fromkeys(reversed([*self._standing.values(), *fresh])))

    def unresolved(self) -> list[str]:
        """For someone who slept through them: the last news, however old, and what stands."""
        return list(dict.fromkeys([*self._news, *self._standing.values()]))
