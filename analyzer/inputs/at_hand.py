"""What a Python session has at hand: DataFrames, Series and arrays, and lengths of time.

A table in memory is saved and read as any other, so that one set of rules and checks serves both.
"""

from __future__ import annotations

import os
import re
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream.core.errors import AfstreamError
from stream.core.period import BoundLike, as_bound
from stream.core.recording import Recording
from stream.core.timeline import Episode, Timeline
from stream.formats.common.options import ReadOptions
from stream.formats.episodes.table import read_episode_table
from stream.formats.read import kinds_in
from stream.formats.registry import Holds
from stream.formats.text.names import unit_of
from stream.store.ringlog.reader import Log

if TYPE_CHECKING:
    import pandas as pd

Episodes: TypeAlias = "Timeline | Log | pd.DataFrame | ArrayLike | Sequence[Episode]"
Seconds = float | timedelta | np.timedelta64

_EPISODES = "a Timeline, a DataFrame with onset and offset or duration, or (onset, offset) pairs"
_INTERVALS = "for intervals in ms, pass stream.detect(rr_ms)"
_LONGEST_BEAT = timedelta(seconds=3)


def seconds(value: Seconds, name: str) -> float:
    """An argument that is a length of time."""
    if isinstance(value, timedelta | np.timedelta64):
        return float(np.timedelta64(value, "us") / np.timedelta64(1, "s"))
    if not isinstance(value, Real):
        raise AfstreamError(f"{name} is {value!r}: give a number of seconds or a timedelta")
    return float(value)


def all_seconds(values: ArrayLike, name: str) -> NDArray[np.float64]:
    """An argument that is one length of time or many."""
    found = np.atleast_1d(values)
    if found.dtype.kind == "m":
        return np.asarray(found / np.timedelta64(1, "s"))
    if found.dtype.kind not in "iuf":
        found = np.reshape([seconds(value, name) for value in found.flat], found.shape)
    return found.astype(np.float64)


def period_start(value: BoundLike | None) -> datetime | date | time | None:
    """When monitoring began."""
    start = None if value is None else as_bound(value)
    if not isinstance(start, date | time | None):
        raise AfstreamError(f"start is {value!r}: give a date and time, as 2024-03-01T22:30")
    return _plain(start) if isinstance(start, datetime) else start


def period_end(value: BoundLike | None) -> datetime | float | None:
    """When monitoring ended. A date takes in the whole of its day."""
    end = None if value is None else as_bound(value)
    if isinstance(end, time):
        raise AfstreamError(f"end is {value!r}: give it with its date, or as seconds")
    if isinstance(end, datetime):
        return _plain(end)
    return datetime.combine(end + timedelta(days=1), time()) if isinstance(end, date) else end


def _plain(moment: datetime) -> datetime:
    """Without the nanoseconds and the narrower range of a pandas Timestamp."""
    return datetime.combine(moment.date(), moment.timetz())


def with_start(options: ReadOptions, start: datetime | date | time | None) -> ReadOptions:
    if isinstance(start, date) and not isinstance(start, datetime):
        start = datetime.combine(start, time())
    return options if start is None else replace(options, start=start)


def timeline_of(
    episodes: Episodes, start: BoundLike | None = None, end: BoundLike | None = None
) -> tuple[Timeline, str | None]:
    """Episodes as a timeline, and what was assumed about the period that was monitored.

    Any other doubt about a table is a UserWarning.
    """
    known = getattr(getattr(episodes, "monitoring", episodes), "timeline", episodes)
    if isinstance(known, Timeline):
        if start is not None or end is not None:
            raise AfstreamError("a Timeline has its own period; leave out start and end")
        return known, None
    if isinstance(episodes, str | os.PathLike | Recording):
        raise AfstreamError(
            f"expected {_EPISODES}, not {type(episodes).__name__}; "
            "for a file or a Recording, pass analyzer.analyze(it)"
        )
    with saved(episodes, with_start(ReadOptions(), period_start(start))) as (path, options):
        if Holds.EPISODES not in kinds_in(path):
            raise AfstreamError(f"it lists no episodes; give {_EPISODES}; {_INTERVALS}")
        table = read_episode_table(path, options, period_end(end))
    assumed = None
    for warning in map(in_keywords, table.warnings):
        if re.search("give (start|end)=", warning):
            assumed = f"{warning[0].upper()}{warning[1:]}."
        else:
            warnings.warn(warning, stacklevel=3)
    return table.timeline, assumed


def in_keywords(message: str) -> str:
    """A reader's message, for one who calls a function."""
    return re.sub(r"--(start|end|by)\b", r"\1=", message)


def is_table(value: object) -> bool:
    """Whether a value is one table, and no list of inputs."""
    if not isinstance(value, list | tuple):
        return hasattr(value, "__array__")
    return bool(value) and not any(
        isinstance(item, str | os.PathLike | Recording | Timeline | Log) or hasattr(item, "columns")
        for item in value[:2]
    )


@contextmanager
def saved(table: object, options: ReadOptions) -> Iterator[tuple[str, ReadOptions]]:
    """A private file that holds a table for a while, and the options that read it."""
    import pandas as pd

    frame = _frame(table)
    frame = frame.reset_index([name for name in frame.index.names if name and name not in frame])
    columns = []
    for name, column in frame.items():
        column = column.infer_objects()
        if column.dtype.kind == "m":
            unit = unit_of(str(name)) or "s"
            name = name if unit_of(str(name)) else f"{name} (s)"
            column = pd.to_timedelta(column) / pd.Timedelta("1" + unit.replace("d", "D"))
        elif column.dtype.kind == "M":
            if column.dt.tz is not None:
                zone = None if column.dt.tz is UTC else column.dt.tz
                options = replace(options, timezone=options.timezone or zone)
                column = column.dt.tz_convert(UTC).dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
            else:
                column = column.dt.strftime("%Y-%m-%dT%H:%M:%S.%f")
        columns.append(column.rename(str(name)).reset_index(drop=True))
    if not columns:
        raise AfstreamError(f"the table has no columns; give {_EPISODES}")
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "table.csv"))
        pd.concat(columns, axis=1).to_csv(path, sep="\t", index=False, float_format="%.9f")
        try:
            yield path, options
        except AfstreamError as error:
            message = in_keywords(str(error).removeprefix(f"{path}: "))
            message = re.sub(r"\bline (\d+)", lambda line: f"row {int(line[1]) - 2}", message)
            raise AfstreamError(f"the {type(table).__name__}: {message}") from None


def _frame(table: Any) -> pd.DataFrame:
    import pandas as pd

    if isinstance(table, dict):
        try:
            table = pd.DataFrame(table)
        except ValueError:
            raise AfstreamError("a dict needs columns of one length, as a DataFrame has") from None
    if isinstance(table, pd.DataFrame):
        return _pairs(table.to_numpy()) if table.columns.equals(pd.RangeIndex(2)) else table
    if isinstance(getattr(table, "dtype", None), pd.IntervalDtype):
        spans = pd.IntervalIndex(table)
        return pd.DataFrame({"onset": spans.left, "offset": spans.right})
    if isinstance(table, pd.Series):
        return _series(table)
    if getattr(table, "ndim", 0) == 1 and table.dtype.names:
        return pd.DataFrame(table)
    if isinstance(table, list | tuple) and all(isinstance(item, Episode) for item in table):
        table = np.reshape([(episode.onset_s, episode.offset_s) for episode in table], (-1, 2))
    return _pairs(table)


def _series(values: pd.Series[Any]) -> pd.DataFrame:
    """Durations by their onsets, or else intervals; its name may tell which."""
    import pandas as pd

    values, is_timed = values.infer_objects(), values.index.dtype.kind in "mM"
    if values.dtype.kind not in "iufm" or (values.name is None and not is_timed and _rises(values)):
        raise AfstreamError(
            f"this Series holds neither intervals nor durations by their onsets; give {_EPISODES}"
        )
    name = str(values.name or "")
    if not name and values.dtype.kind == "m" and values.median() > _LONGEST_BEAT:
        name = "duration"
    index = "onset" if re.search("dur|length|offset|end", name.lower()) else "time"
    if index == "onset" and not (is_timed or values.index.name):
        raise AfstreamError(f"durations alone do not say when episodes began; give {_EPISODES}")
    frame = pd.DataFrame({name or "rr": values})
    return frame.rename_axis(str(values.index.name or index)) if is_timed else frame


def _rises(values: pd.Series[Any]) -> bool:
    return len(values) > 1 and values.is_monotonic_increasing and values.is_unique


def _pairs(table: Any) -> pd.DataFrame:
    """Rows of an onset and an offset, or a row of onsets and one of offsets."""
    import pandas as pd

    try:
        if isinstance(table, np.ndarray) and table.ndim == 2 and table.shape[1] == 2:
            columns = list(table.T)
        else:
            columns = [pd.Series(row).reset_index(drop=True) for row in _two_rows(table)]
        frame = pd.DataFrame(dict(zip(("onset", "offset"), columns, strict=True))).infer_objects()
        is_time = all(re.search(r"\d", str(cell)) for cell in frame["onset"][:1])
        if is_time and len(columns[0]) == len(columns[1]):
            return frame.add_suffix("_s") if frame["onset"].dtype.kind in "iuf" else frame
    except (TypeError, ValueError):
        pass
    raise AfstreamError(f"expected {_EPISODES}, not this {type(table).__name__}; {_INTERVALS}")


def _two_rows(table: Any) -> list[Any]:
    """Two by two can be read either way, but episodes that overlap rule one way out."""
    rows = [list(row) for row in table]
    if {len(row) for row in rows} != {2} or (
        len(rows) == 2 and rows[0][1] > rows[1][0] > rows[0][0]
    ):
        return rows
    return [list(column) for column in zip(*rows, strict=True)]
