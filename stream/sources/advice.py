"""Warnings that stand until they cease to hold, in words that fit the kind of source."""

from __future__ import annotations

from dataclasses import dataclass, replace

from stream.core.events import Status

_EMPTY_LINKS = 4  # one more than a Polar stream may cost before plain intervals are used


class Topic:
    """One matter on which at most one warning stands."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._message: str | None = None

    def say(self, message: str | None) -> list[Status]:
        """What holds now, None if all is well. Only a change gives an event."""
        changed, self._message = message != self._message, message
        return [Status(message=message, topic=self._name)] if changed else []


class EmptyLinks:
    """Notices a link that is made again and again and never brings a beat."""

    def __init__(self, remedy: str) -> None:
        self._message = f"the link is made again and again, but no beat comes over it; {remedy}"
        self._topic = Topic("empty links")
        self._count = self._intervals = 0

    def follow(self, intervals: int, *, lost: bool = False) -> list[Status]:
        """Take the count of intervals so far, and whether a link has just ended."""
        if intervals > self._intervals:
            self._count, self._intervals = -1, intervals  # this link is not an empty one
        self._count += lost
        return self._topic.say(self._message if self._count >= _EMPTY_LINKS else None)


@dataclass(frozen=True, kw_only=True)
class Remedies:
    """What to do about each trouble that several kinds of source can have."""

    outrun: str
    poor_signal: str
    empty_links: str


@dataclass(frozen=True, kw_only=True)
class SerialRemedies(Remedies):
    silence: str
    garbage: str


STRAP = Remedies(
    outrun="the sensor repeats beats or uses another unit (see --unit). For a sped-up simulator, "
    "give its --speed",
    poor_signal="check that the strap is snug, moist and near, and keep still",
    empty_links="moisten the strap, close other apps that use it, and try a new battery",
)
OPTICAL = Remedies(
    outrun="the sensor repeats beats. For a sped-up simulator, give its --speed",
    poor_signal="check that the sensor is snug on the skin and near, and keep still",
    empty_links="take the sensor off its charger, put it on, and close other apps that use it",
)
PORT = SerialRemedies(
    outrun="the device repeats beats or uses another unit (see --unit). To pour a recording into "
    "the port, give --speed max; for a sped-up simulator, give its --speed",
    poor_signal="check that the sensor is worn and its cable is sound, and keep still",
    empty_links="check the device's cable and power, and that it is the right port",
    silence="check that it is the right one (`afstream scan` lists them) and that the device is "
    "sending",
    garbage="(--baud; 9600 and 115200 are common), or else the wrong port",
)
RFC2217 = replace(
    PORT,
    poor_signal="check that the sensor is worn and the network is sound, and keep still",
    empty_links="check that no other program is connected to the bridge, and that the device "
    "behind it is sending",
    silence="check the address and port number, and that the device behind the bridge is sending",
)
SOCKET = replace(
    RFC2217,
    garbage="(set it on the bridge, which socket:// cannot do), or else a bridge that wants "
    "rfc2217://",
)
