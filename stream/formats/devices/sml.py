"""Suunto's XML: SML files, and the older logs that keep their intervals in <IBI>."""

from __future__ import annotations

from dataclasses import replace
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import XMLParser

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats.common import limits
from stream.formats.common.options import ReadOptions
from stream.formats.devices.series import listed_intervals
from stream.formats.text.times import parse_moment

_CHUNK_BYTES = 1 << 20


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


def read_sml(text: bytes, options: ReadOptions) -> Recording:
    """The intervals of a Suunto log. One that is cut off gives what it has."""
    found, warnings = _Collector(), []
    parser = XMLParser(target=found, encoding="utf-8", forbid_dtd=True)
    text = text.lstrip()
    try:
        for at in range(0, len(text), _CHUNK_BYTES):
            parser.feed(text[at : at + _CHUNK_BYTES])
        parser.close()
    except DefusedXmlException:
        raise AfstreamError(
            "it declares a document type or XML entities, which no export does and which are "
            "never expanded; export it again"
        ) from None
    except ParseError as error:
        if not found.intervals:
            raise AfstreamError(f"it is damaged XML ({error}); export it again") from None
        warnings.append(f"it is cut off or damaged ({error}); what comes before was read")
    numbers = "".join(found.intervals).rpartition(" ")[0]  # what follows the last space is cut
    if not numbers.strip():
        raise AfstreamError(
            "it is XML with no RR intervals (Suunto's <R-R>); GPX and TCX files hold only a heart "
            "rate in bpm, so export the original FIT or SML file"
        )
    recording = listed_intervals(numbers.encode(), "ms", options)
    return replace(
        recording,
        format="Suunto SML",
        start=parse_moment("".join(found.when), options),
        column="R-R",
        warnings=(*warnings, *recording.warnings),
    )
