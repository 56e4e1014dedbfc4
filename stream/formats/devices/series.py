"""Intervals that stand side by side in an XML element or in JSON arrays."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.formats.common.options import ReadOptions
from stream.formats.common.units import choose_unit, sample_doubts, typical
from stream.formats.text.cells import Kind
from stream.formats.text.layout import Layout
from stream.formats.text.names import Role, role_of, unit_of
from stream.formats.text.table import Table

_MEMBER = re.compile(
    rb'"([^"\n]{1,40})"\s*+:\s*+(?:\{\s*+"Data"\s*+:\s*+)?'
    rb"(?:\[([-+\d\s,.eE]*+)(?:\]|\Z)|([-+\d.eE]++)(?=[\s,}]))"
)


def listed_intervals(numbers: bytes, stated: str | None, options: ReadOptions) -> Recording:
    """Numbers parted by blanks or commas."""
    text = numbers.translate(bytes.maketrans(b" \t,", b"\n\n\n"))
    table = Table(text, Layout("", ("",), "N", 0), len(text))
    values, kinds = table.decimals(0)
    if (kinds == Kind.TEXT).any():
        (word, *_), _ = table.select(np.flatnonzero(kinds == Kind.TEXT)[:1]).labels(0)
        raise AfstreamError(f"{word[:40]!r} among its intervals is not a number; export it again")
    values = values[kinds != Kind.EMPTY]
    unit = choose_unit(typical(values), stated, options)
    rr_ms = unit.to_ms(values)
    return Recording(rr_ms, unit=unit.name, warnings=unit.warnings + sample_doubts(unit, rr_ms))


def read_json(text: bytes, options: ReadOptions) -> Recording:
    """The numbers under the one key that names intervals, at any depth, in file order.

    They are picked out of the text, so that neither nesting nor a missing end matters.
    """
    found: defaultdict[str, list[bytes]] = defaultdict(list)
    for member in _MEMBER.finditer(text):
        key = member[1].decode("utf-8", "replace")
        if key == options.column or (options.column is None and role_of(key) is Role.INTERVAL):
            numbers = member[2] or member[3] or b""
            found[key].append(
                numbers if member[0].endswith(b"]") or member[3] else numbers.rpartition(b",")[0]
            )
    if len(found) != 1:
        keys = f"several ({', '.join(list(found)[:6])})" if found else "none"
        raise AfstreamError(
            f"it is JSON, and of keys that hold RR intervals it has {keys}; name one with --column"
        )
    ((key, parts),) = found.items()
    recording = listed_intervals(b",".join(parts), unit_of(key), options)
    warnings = list(recording.warnings)
    if text.count(b"{") > text.count(b"}") or text.count(b"[") > text.count(b"]"):
        warnings.append("it is cut off; what comes before the cut was read")
    if re.search(rb'(?i)"\w{0,20}(time|date)\w{0,20}"\s*:', text[:65_536]):
        warnings.append(
            "times in JSON are not read, so dropouts go unseen; give the start with --start"
        )
    return replace(recording, format="JSON", column=key, warnings=tuple(warnings))
