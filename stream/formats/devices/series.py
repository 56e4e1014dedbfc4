"""Intervals that stand side by side in JSON arrays, or in an element of Suunto's XML."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.recording import Recording
from stream.formats.common import limits
from stream.formats.common.checks import read_numbers
from stream.formats.common.options import ReadOptions
from stream.formats.common.source import Source
from stream.formats.tables.beats.flags import unknown_codes
from stream.formats.text.cells import Kind
from stream.formats.text.layout import Layout
from stream.formats.text.names import (
    OPTICAL,
    Role,
    is_status,
    mentions,
    names_intervals,
    role_of,
    unit_of,
)
from stream.formats.text.table import Table
from stream.formats.text.times import parse_moment

_CHUNK_BYTES = 1 << 20
_MEMBER = re.compile(
    rb'"([^"\n]{1,40})"\s*+:\s*+(?:\{\s*+"Data"\s*+:\s*+)?'
    rb"(?:\[([-+\d\s,.eE]*+)(?:\]|\Z)|([-+\d.eE]++)(?=[\s,}]))"
)


def _listed(numbers: bytes, stated: str | None, options: ReadOptions) -> Recording:
    """Numbers parted by blanks or commas."""
    text = numbers.translate(bytes.maketrans(b" \t,", b"\n\n\n"))
    table = Table(text, Layout("", ("",), "N", 0), len(text))
    values, kinds = table.decimals(0)
    if (kinds == Kind.TEXT).any():
        (word, *_), _ = table.select(np.flatnonzero(kinds == Kind.TEXT)[:1]).labels(0)
        raise AfstreamError(f"{word[:40]!r} among its intervals is not a number; export it again")
    return read_numbers(values[kinds != Kind.EMPTY], stated, options)


def read_json(source: Source) -> Recording:
    """The numbers under the one key that names intervals, at any depth, in file order.

    They are picked out of the text, so that neither nesting nor a missing end matters.
    """
    text, options = source.text, source.options
    found: defaultdict[str, list[bytes]] = defaultdict(list)
    statuses: defaultdict[str, list[bytes]] = defaultdict(list)
    for member in _MEMBER.finditer(text):
        key = member[1].decode("utf-8", "replace")
        if key == options.column or (options.column is None and role_of(key) is Role.INTERVAL):
            numbers = member[2] or member[3] or b""
            found[key].append(
                numbers if member[0].endswith(b"]") or member[3] else numbers.rpartition(b",")[0]
            )
        elif is_status(key) and names_intervals(key):
            statuses[key].append(member[2] or member[3] or b"")
    if len(found) != 1:
        keys = f"several ({', '.join(list(found)[:6])})" if found else "none"
        raise AfstreamError(
            f"it is JSON, and of keys that hold RR intervals it has {keys}; name one with "
            "--column, or if it holds an ECG, save that as CSV with one sample a row"
        )
    ((key, parts),) = found.items()
    recording = _listed(b",".join(parts), unit_of(key), options)
    warnings = list(recording.warnings)
    for name, lists in statuses.items():
        codes = np.array(re.findall(rb"-?\d++(?:\.\d++)?", b",".join(lists)), np.float64)
        if len(codes) < len(recording.rr_ms):
            warnings.append(f"{name!r} has fewer codes than there are intervals, and is not used")
            continue
        flagged = codes[: len(recording.rr_ms)] < 0
        recording = replace(recording, rejected=flagged * np.uint8(GapReason.SENSOR_FLAGGED))
        warnings += unknown_codes(name, codes)
    if mentions(key, OPTICAL) or (statuses and mentions(key, "ibi")):
        recording = replace(recording, sensor="optical")
    if text.count(b"{") > text.count(b"}") or text.count(b"[") > text.count(b"]"):
        warnings.append("it is cut off; what comes before the cut was read")
    if re.search(rb'(?i)"\w{0,20}(time|date)\w{0,20}"\s*:', text[:65_536]):
        warnings.append(
            "times in JSON are not read, so dropouts go unseen; give the start with --start"
        )
    return replace(recording, format="JSON", column=key, warnings=tuple(warnings))


class _Collector:
    """A parser target that keeps the intervals and the start, and builds no tree."""

    def __init__(self) -> None:
        self.path: list[str] = []
        self.intervals: list[str] = []
        self.when: list[str] = []

    def start(self, tag: str, _: object) -> None:
        self.path.append(tag.rpartition("}")[2].lower())
        limits.check(len(self.path), limits.MAX_XML_DEPTH, "levels of XML", "export it again")

    def end(self, _: str) -> None:
        if self.in_intervals:
            self.intervals.append(" ")
        self.path.pop()

    def data(self, text: str) -> None:
        if self.in_intervals:
            self.intervals.append(text)
        elif self.path[-2:] == ["header", "datetime"]:
            self.when.append(text)

    @property
    def in_intervals(self) -> bool:
        return self.path[-2:] == ["r-r", "data"] or self.path[-1:] == ["ibi"]


def read_sml(source: Source) -> Recording:
    """Suunto's XML logs, with `<R-R>` or `<IBI>`. One that is cut off gives what it has."""
    from defusedxml import DefusedXmlException, ElementTree

    found, warnings = _Collector(), []
    parser = ElementTree.XMLParser(target=found, encoding="utf-8", forbid_dtd=True)
    text, options = source.text.lstrip(), source.options
    try:
        for at in range(0, len(text), _CHUNK_BYTES):
            parser.feed(text[at : at + _CHUNK_BYTES])
        parser.close()
    except DefusedXmlException:
        raise AfstreamError(
            "it declares a document type or XML entities, which no export does and which are "
            "never expanded; export it again"
        ) from None
    except ElementTree.ParseError as error:
        if not found.intervals:
            raise AfstreamError(f"it is damaged XML ({error}); export it again") from None
        warnings.append(f"it is cut off or damaged ({error}); what comes before was read")
    numbers = "".join(found.intervals).rpartition(" ")[0]  # what follows the last space is cut
    if not numbers.strip():
        raise AfstreamError(
            "it is XML with no RR intervals (Suunto's <R-R>); GPX and TCX files hold only a heart "
            "rate in bpm, so export the original FIT or SML file"
        )
    recording = _listed(numbers.encode(), "ms", options)
    return replace(
        recording,
        format="Suunto SML",
        start=parse_moment("".join(found.when), options),
        column="R-R",
        warnings=(*warnings, *recording.warnings),
    )
