"""What a column's name says about its content and its unit."""

from __future__ import annotations

import re
from enum import Enum, auto
from functools import lru_cache


class Role(Enum):
    """What a column is for, going by its name alone."""

    UNKNOWN = auto()
    INTERVAL = auto()
    MAYBE_INTERVAL = auto()  # a word that other things go by as well
    BEAT_TIME = auto()
    TIME = auto()
    RATE = auto()
    ECG = auto()
    PULSE = auto()  # the samples of a pulse wave
    OTHER = auto()  # known to be none of these


AF_NAMES = ("af", "afib", "is af", "af label")
"""The names of a column of labels, 0 or 1."""

HRV_FIGURES = (
    r"sdnn|sdann|sdrr|sdsd|(ln ?)?r ?mssd|p ?nn|avnn|(mean|avg|average|median) ?(rr|nn|ibi)|lf hf"
)
"""The names of figures that sum up many intervals."""

OPTICAL = r"pp[ig]\w*|pp|p p|ipi|(inter ?)?pulse\w*|optical|bvp|pleth\w*|prv"
"""The words that make a column of beats one of optical pulses."""

_WORDS = {  # the first match counts
    Role.RATE: r"bpm|hr|heart ?rate(?! variability)|pulse?(?! (?:interval|wave|to pulse))|"
    r"hf|herzfrequenz",
    Role.OTHER: r"error|err|mean|avg|average|median|sd|std|count|quality|status|"
    r"valid|flag|type|diff|resp\w*|breath\w*|pr|qt|qtc|amplitude|index|idx|id|number|no|nr|"
    r"rate(?! variability)|speed|pace|power|altitude|elevation|cadence|distances?|"
    rf"temperatures?|steps|calories|{HRV_FIGURES}|"
    r"eda|gsr|emg|eeg|spo 2|acc|accel\w*|gyro\w*",
    Role.INTERVAL: r"r ?r(i|s|is)?|rr ?(ms|data|int\w*)|ibi(s|list)?|ppi?s?|p p|nni?s?|n n|r to r|"
    r"inter ?beat\w*|beat to beat|heart period|(?:inter ?)?pulse intervals?|pulse to pulse|ipi",
    Role.BEAT_TIME: r"beats? ?times?\w*|r ?peaks?|peaks?|qrs|r times?|r wave",
    Role.TIME: r"\w*time\w*|\w*stamps?|dates?|datum|t|ts|elapsed|since|offset|onset|start|end|"
    r"epoch|unix|utc|clock|\w*zeit\w*|temps|tiempo|samples?|"
    r"begin\w*|anfang|d[eé]but|ini[cz]io|fecha|hora|heure",
    Role.PULSE: r"ppg\w*|(?:photo)?pleth\w*|bvp|pulse wave\w*",
    Role.MAYBE_INTERVAL: r"intervall?\w*|durations?|period|hrv|values?|"
    r"dauer|dur[eé]e|duraci[oó]n|durata",
    Role.ECG: r"ecg|ekg|lead|uv|mv|mlii",
}
_UNITS = {
    "ticks": r"ticks?|1024",
    "ms": r"ms|msecs?|mse[kg]|milli ?sec\w*|millis|millisek\w*|мс",
    "us": r"us|usecs?|micro ?sec\w*|micros",
    "ns": r"ns|nano ?sec\w*|nanos",
    "s": r"s|secs?|seconds?|sek\w*|с",
    "min": r"mins?|minutes?|minuten",
    "h": r"h|hrs|hours?",
    "d": r"d|days?",
    "samples": r"samples?",
}
_PART_OF_SECOND = re.compile(
    r"(?i)(?<![a-z])s(?:ec)? ?/ ?([1-9]\d{1,4})\b|(?<!\d)1 ?/ ?([1-9]\d{1,4}) ?s(?:ec\w*)?\b|"
    r"(?:samples|index|indices)\W+(?:at )?([1-9]\d{1,4}) ?hz"
)


@lru_cache(maxsize=1024)
def words(name: str) -> str:
    """A name in lower case, with one space between its words: 'rrData[ms]' -> 'rr data ms'."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name[:200])
    plain = re.sub(r"[µμ]", "u", re.sub(r"'s\b", "", spaced.lower()))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain))


def mentions(name: str, pattern: str) -> bool:
    """Whether any whole words of a name match."""
    return re.search(rf"\b(?:{pattern})\b", words(name)) is not None


def role_of(name: str) -> Role:
    """'RR time' and 'heartRate.rrData' hold intervals; 'RR timestamp' holds times."""
    role = next((role for role, pattern in _WORDS.items() if mentions(name, pattern)), Role.UNKNOWN)
    if role is Role.RATE and not mentions(name, "bpm") and mentions(name, _WORDS[Role.INTERVAL]):
        return Role.INTERVAL
    if (
        role is Role.OTHER
        and mentions(name, "index|idx|number|no|nr")
        and mentions(name, "samples?|peaks?")
    ):
        return Role.TIME
    if role is Role.UNKNOWN and re.search(r"[(\[][!-~]{1,6}[)\]]", name) and not unit_of(name):
        return Role.OTHER  # measured in something else than time
    if role is Role.INTERVAL and mentions(name, r"\w*stamps?|cum\w*|elapsed"):
        return Role.TIME
    return role


def names_intervals(name: str) -> bool:
    """Whether a name speaks of intervals, whatever else it says."""
    return mentions(name, _WORDS[Role.INTERVAL])


def is_status(name: str) -> bool:
    """Whether a name is that of the intervals' status, and not of the heart rate's or battery's."""
    before, status, after = words(name).partition("status")
    return bool(status) and (names_intervals(f"{before} {after}") or not before + after)


def unit_of(name: str) -> str | None:
    """The unit that a name states. In a long title, only one in brackets or at the end counts."""
    if "\ufffd" in name:  # in a word of another code page, any byte may look like a unit
        name = re.sub(r"[^\s(\[]*\ufffd[^\s(\[]*", "", name[:200])
    if part := _PART_OF_SECOND.search(name[:200]):
        count = next(filter(None, part.groups()))
        return "ticks" if count == "1024" else f"1/{count} s"
    if len(words(name).split()) > 4:
        stated = re.search(r"[(\[]([^()\[\]]*)[)\]]|\bin (\w+)$", name)
        name = (stated[1] or stated[2] or "") if stated else ""
    if re.search(r"[hm]:[ms]", name, re.IGNORECASE):
        return None
    return next((unit for unit, pattern in _UNITS.items() if mentions(name, pattern)), None)


def is_unit(name: str) -> bool:
    """Whether a name is nothing but a unit."""
    return re.fullmatch("|".join([*_UNITS.values(), "bpm|uv|mv"]), words(name)) is not None
