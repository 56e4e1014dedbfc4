"""Columns of dates and times, read in bulk."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from stream.core.errors import AfstreamError
from stream.core.walltime import Known
from stream.formats.common.options import DATE_ORDERS, ReadOptions
from stream.formats.text.cells import distinct
from stream.formats.text.spellings import ZEROED, Span, Spelling, Style, spelling_of

DAY_MS, HOUR_MS = 86_400_000, 3_600_000
EPOCH = datetime(1970, 1, 1)
YEARS = range(1900, 2200)

FIELDS = np.dtype([("style", "u1"), ("date", "i4"), ("clock_ms", "f8"), ("zone_min", "i2")])
"""A cell as written. `date` packs its three fields as Y*10000 + M*100 + D, or as they stand."""

_NO_ZONE, _ONLY_UTC = -32768, 32767


@dataclass(frozen=True, eq=False)
class Times:
    """Milliseconds, NaN where a cell holds no time, on the scale that `known` names.

    NOTHING counts from an unknown start, TIME_OF_DAY from midnight, LOCAL from the local clock's
    1970, UTC and ALL from the true one. `zone` goes with ALL, as do the `offsets_min`
    from UTC where each cell gave its own.
    """

    ms: NDArray[np.float64]
    known: Known = Known.NOTHING
    zone: tzinfo | None = None
    offsets_min: NDArray[np.int16] | None = None

    def moment(self, at_ms: float) -> datetime | time | None:
        """A point of this scale as the start of a Recording."""
        if self.known == Known.NOTHING or not -2e12 < at_ms < 7e12:
            return None
        naive = EPOCH + timedelta(microseconds=round(at_ms * 1000))
        if self.known < Known.UTC:
            return naive if self.known == Known.LOCAL else naive.time()
        return naive.replace(tzinfo=UTC).astimezone(self.zone or UTC)

    def placed(self, zone: tzinfo | None, *, fold: int = 0) -> Times:
        """Local times as instants in a zone. `fold` picks between the two of a repeated hour."""
        if zone is None or self.known < Known.LOCAL:
            return self
        if self.known > Known.LOCAL:
            return Times(self.ms, Known.ALL, zone)
        quarters, places = distinct(np.nan_to_num(self.ms // 900_000).clip(-2.5e6, 8e6))
        moments = (EPOCH + timedelta(minutes=15 * quarter) for quarter in quarters)
        offsets = [zone.utcoffset(moment.replace(fold=fold)) or timedelta() for moment in moments]
        offsets_ms = np.array([offset.total_seconds() * 1000 for offset in offsets])
        return Times(self.ms - offsets_ms[places], Known.ALL, zone)

    def running(self, zone: tzinfo | None) -> Times:
        """The times of rows in order, carried across midnight and changes of summer time."""
        steps = np.diff(self.ms, prepend=self.ms[:1])
        if self.known == Known.TIME_OF_DAY:
            days = np.cumsum((steps < -DAY_MS / 2).astype(int) - (steps > DAY_MS - 60_000))
            return replace(self, ms=self.ms + DAY_MS * days)
        early = self.placed(zone)
        if self.known != Known.LOCAL or zone is None:
            return early
        turned = np.maximum.accumulate(np.where(steps < -HOUR_MS / 4, self.ms, -np.inf))
        again = self.ms - turned < 2 * HOUR_MS
        return replace(early, ms=np.where(again, self.placed(zone, fold=1).ms, early.ms))


def unix_times(values: NDArray[np.float64]) -> Times | None:
    """Numbers as instants, if they are seconds, ms, µs or ns since 1970 in the years 2001-2099."""
    known = values[np.isfinite(values)]
    middle = known[len(known) // 2] if len(known) else 0.0
    for per_ms in (1e-3, 1.0, 1e3, 1e6):
        if 9.8e11 * per_ms < middle < 4.1e12 * per_ms:
            return Times(values / per_ms, Known.UTC)
    return None


def spreadsheet_times(values: NDArray[np.float64]) -> Times | None:
    """Numbers as local times, if they are days since 30 December 1899 in the years 1982-2118."""
    known = values[np.isfinite(values)]
    if not len(known) or not 30_000 < known[len(known) // 2] < 80_000:
        return None
    return Times(np.round((values - 25_569) * DAY_MS), Known.LOCAL)


def split_fields(cells: NDArray[np.bytes_]) -> NDArray[np.void]:
    """The FIELDS of each cell."""
    fields = np.zeros(len(cells), FIELDS)
    raw = cells.tobytes()
    shapes, places = distinct(np.frombuffer(raw.translate(ZEROED), cells.dtype))
    digits = np.frombuffer(raw, np.uint8).reshape(len(cells), cells.itemsize) - np.uint8(48)
    order = np.argsort(places, kind="stable")
    bounds = np.searchsorted(places[order], np.arange(len(shapes) + 1))
    for index, shape in enumerate(shapes):
        if spelling := spelling_of(shape):
            rows = order[bounds[index] : bounds[index + 1]]
            fields[rows] = _fields(digits[rows], spelling)
    return fields


def _fields(digits: NDArray[np.uint8], spelling: Spelling) -> NDArray[np.void]:
    def number(span: Span | int) -> NDArray[np.int64]:
        value = np.full(len(digits), span if isinstance(span, int) else 0, np.int64)
        for at in range(0) if isinstance(span, int) else range(*span)[:9]:
            value = value * 10 + digits[:, at]
        return value

    clock = spelling.clock
    hour, minute, second, part, zone_h, zone_m = (
        number(clock.get(name, 0)) for name in ("h", "m", "s", "part", "zone_h", "zone_m")
    )
    valid = (second <= 60) & ((minute < 60) | ("h" not in clock)) & (zone_h < 15) & (zone_m < 60)
    if spelling.half:
        hour = hour % 12 + 12 * (spelling.half == "p")
    fields = np.zeros(len(digits), FIELDS)
    places = len(range(*clock.get("part", (0, 0)))[:9])
    fields["clock_ms"] = ((hour * 60 + minute) * 60 + second) * 1000 + part * 1000 / 10**places
    if spelling.date:
        first, middle, last = map(number, spelling.date)
        if spelling.style != Style.YEAR_FIRST:
            first, middle, last = last, middle, first
        fields["date"] = first * 10_000 + middle * 100 + last
        valid &= hour <= 24
    sign = spelling.zone_sign
    fields["zone_min"] = sign * (zone_h * 60 + zone_m) if sign else _NO_ZONE
    if sign == 0:
        fields["zone_min"] = _ONLY_UTC
    fields["style"] = valid * spelling.style
    return fields


def date_fields(dates: Times) -> NDArray[np.void]:
    """The days of local times, as if they had been written out."""
    days, places = distinct(np.nan_to_num(dates.ms // DAY_MS).clip(0, 80_000))
    fields = np.zeros(len(places), FIELDS)
    fields["date"] = np.array([int(f"{EPOCH + timedelta(day):%Y%m%d}") for day in days])[places]
    fields["style"] = np.isfinite(dates.ms) * Style.YEAR_FIRST
    return fields


def join_fields(days: NDArray[np.void], clocks: NDArray[np.void]) -> NDArray[np.void]:
    """A column of dates and one of times of day, as one."""
    joined = clocks.copy()
    joined["date"] = days["date"]
    joined["style"] = np.where(days["style"] >= Style.YEAR_FIRST, days["style"], Style.NONE)
    joined["style"][clocks["style"] == Style.NONE] = Style.NONE
    return joined


def resolve(fields: NDArray[np.void], options: ReadOptions, *, continuous: bool = False) -> Times:
    """Settle the order of day and month, and give the times.

    In a `continuous` recording, an order is ruled out if it makes midnight last a month.
    """
    dated = fields["style"] >= Style.YEAR_FIRST
    if not dated.any():
        clock_ms = np.where(fields["style"] == Style.NONE, np.nan, fields["clock_ms"])
        return Times(clock_ms, Known.TIME_OF_DAY)
    keys, places = distinct(np.where(dated, fields["date"] * np.int32(8) + fields["style"], 0))
    ms = _choose_days(keys, options, continuous)[places] * DAY_MS + fields["clock_ms"]
    zones = fields["zone_min"]
    zoned = dated & (zones != _NO_ZONE)
    if not zoned.any():
        return Times(ms, Known.LOCAL)
    first = int(zones[np.nanargmin(np.where(zoned, np.nan_to_num(ms, nan=1e18), np.inf))])
    zones = np.where(zoned, zones, first)
    offsets_min = np.where(zones == _ONLY_UTC, 0, zones).astype(np.int16)
    ms -= offsets_min * 60_000.0
    if first == _ONLY_UTC:
        return Times(ms, Known.UTC)
    return Times(ms, Known.ALL, fixed_zone(timedelta(minutes=first)), offsets_min)


def fixed_zone(offset: timedelta) -> tzinfo:
    """A zone that is never `datetime.UTC`, which stands for an unknown one."""
    return timezone(offset, timezone(offset).tzname(None))


def in_zone(moment: datetime | time | None, zone: tzinfo) -> datetime | time | None:
    """A local time as that of a zone, and an instant as seen from it."""
    if not isinstance(moment, datetime):
        return moment
    zone = fixed_zone(timedelta()) if zone is UTC else zone
    return moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)


def parse_moment(text: str, options: ReadOptions) -> datetime | time | None:
    """One date and time, or time of day; None if the text is neither."""
    fields = split_fields(np.array([text.strip().encode()[:96]]))
    times = resolve(fields, options)
    return times.moment(times.ms[0])


def _choose_days(keys: list[int], options: ReadOptions, continuous: bool) -> NDArray[np.float64]:
    orders: Iterable[str] = [options.date_order] if options.date_order else DATE_ORDERS
    readings = {order: np.array([_day(key, order) for key in keys], float) for order in orders}
    most = max(np.isfinite(days).sum() for days in readings.values())
    if not most:
        return next(iter(readings.values()))
    left = {order: days for order, days in readings.items() if np.isfinite(days).sum() == most}
    if "dmy" in left and any(key % 8 == Style.DOTTED for key in keys):
        return left["dmy"]
    if continuous:
        left = {o: days for o, days in left.items() if _longest_step(days) < 27} or left
    if isinstance(options.start, datetime):
        day = (options.start.date() - EPOCH.date()).days
        near = {o: days for o, days in left.items() if abs(np.nanmin(days) - day) <= 1}
        left = near or left
    first, *others = left.values()
    if all(np.array_equal(first, days, equal_nan=True) for days in others):
        return first
    if continuous and options.start:  # the dates are about to be replaced
        return first
    at = np.argmax(np.nan_to_num(np.abs(first - others[-1])))
    dates = [days[at] for days in left.values()]
    spelt = (
        f"{EPOCH + timedelta(float(np.nan_to_num(day))):%d %B %Y}".lstrip("0") for day in dates
    )
    raise AfstreamError(
        f"the order of day and month is ambiguous ({' or '.join(spelt)}); give --date-order "
        f"{' or '.join(left)}, or the date on which it begins with --start"
    )


def _longest_step(days: NDArray[np.float64]) -> float:
    return float(np.diff(np.sort(days[np.isfinite(days)])).max(initial=0))


def _day(key: int, order: str) -> float:
    """Days since 1970 of a packed date and its style; NaN if there is no such day."""
    packed, style = divmod(key, 8)
    year, month, day = packed // 10_000, packed // 100 % 100, packed % 100
    if style != Style.YEAR_FIRST and order == "mdy":
        month, day = day, month
    elif style != Style.YEAR_FIRST and order == "ymd":
        if style != Style.ANY_ORDER:
            return np.nan
        year, day = day, year
    if year < 100:
        year += 2000 if year < 70 else 1900
    try:
        return (date(year, month, day) - EPOCH.date()).days if year in YEARS else np.nan
    except ValueError:
        return np.nan
