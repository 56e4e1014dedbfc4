"""What a table's header tells of the app that wrote it, and of the sensor."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from stream.core.errors import AfstreamError
from stream.formats.tables.rows import read_series
from stream.formats.text.names import OPTICAL, Role, is_status, mentions, role_of, words
from stream.formats.text.table import Table

_EVERION, _EVERION_PULSE_TAG = "Biovotion Everion", 14
_APPS = (  # by the words of their headers, and whether the sensor is optical
    (r"phone timestamp,.*rr interval", "Polar Sensor Logger RR", False),
    (r"phone timestamp,.*pp interval", "Polar Sensor Logger PPI", True),
    (r"duration,offline", "Polar Flow RR", False),
    (r"(timestamp|date),rr,since start", "HRV Logger or FatMaxxer", False),
    (r"\d{10}[ \d]*,ibi$", "Empatica IBI", True),
    (r"average,rr data", "Movesense", False),
    (r"event,value,timestamp", "OpenHRV", False),
    (r"time,ecg,hr,rr", "ECGLogger", False),
    (r"time s,rr interval s 256", "Hexoskin RR", False),
    (r"(?=.*\bstream ?type)(?=.*\btag\b).*\bvalues\b", _EVERION, True),
    (r"(?=.*\b(hr|heart ?rate) ?status).*\bibi ?status", "Galaxy Watch", True),
)
_OPTICAL_DEVICES = (
    r"ppg(?! quality)|ppi|optical|photopleth\w*|empatica|verity|oh 1|everion|galaxy watch|"
    r"apple watch|fitbit|oura|whoop|emwave"
)


def app_of(table: Table) -> str | None:
    """The name of the app or device."""
    header = ",".join(map(words, table.names))
    return next((name for pattern, name, _ in _APPS if re.match(pattern, header)), None)


def is_optical(table: Table, column: int) -> bool:
    """Whether the app, the column's name or else the rest of the heading speaks of pulses."""
    app, name = app_of(table), table.names[column]
    if mentions(name, OPTICAL) or any(optical for _, known, optical in _APPS if known == app):
        return True
    heading = (*table.layout.titles, *table.names)
    if app or any(mentions(text, "ecg|ekg|qrs|r ?peaks?|h 10|strap") for text in heading):
        return False
    is_watch = any(is_status(other) and "ibi" in other.lower() for other in table.names)
    is_titled = any(mentions(title, _OPTICAL_DEVICES) for title in table.layout.titles)
    return is_watch or is_titled or Role.PULSE in map(role_of, table.names)


def pulse_rows(table: Table) -> Table | None:
    """The rows of intervals in an Everion file, which tags each of its measures with a number."""
    tags, values = table.find("tag"), table.find("values")
    if app_of(table) != _EVERION or tags is None or values is None:
        return None
    rows = np.flatnonzero(table.decimals(tags)[0] == _EVERION_PULSE_TAG)
    if not len(rows):
        raise AfstreamError(
            f"this Everion file has no pulse intervals (tag {_EVERION_PULSE_TAG}); "
            "give the file of features"
        )
    return _in_order(table.select(rows).renamed(values, "inter pulse interval"), values)


def _in_order(table: Table, values: int) -> Table:
    """Everion writes its newest batch first, and the pulses of one second in any order."""
    keys = [table.decimals(n)[0] for n in map(table.find, ("count", "time")) if n is not None]
    if not keys or table.rows is None or (np.diff(order := np.lexsort(keys)) > 0).all():
        return table
    read_series(table, values, intervals=True)  # a fault is told by the line on which it stands
    lines = table.text[table.layout.body_offset : table.end].split(b"\n")
    text = b"".join(lines[row] + b"\n" for row in table.rows[order].tolist())
    return Table(text, replace(table.layout, body_offset=0), len(text))
