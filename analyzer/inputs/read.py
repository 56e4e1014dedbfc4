"""Reading any input, recognised by its content: a ring log, an episode table or a recording."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, tzinfo

from analyzer.inputs.labels import labelled_timeline
from analyzer.inputs.merge import merge
from analyzer.inputs.monitoring import LABELS, TABLE, TIMELINE, Monitoring, choose_strips
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.strip import Strip
from stream.core.text import plural
from stream.core.timeline import Timeline
from stream.core.walltime import WallTime, clock_readings
from stream.detectors.base import Detector
from stream.detectors.registry import make_detector
from stream.ecg.strips import cut_strips
from stream.formats.common.options import ReadOptions
from stream.formats.describe import describe
from stream.formats.episodes.table import read_episode_table
from stream.formats.read import kinds_in, read_recording
from stream.formats.registry import Holds
from stream.pipeline.pipeline import Pipeline, run_through
from stream.pipeline.quality import Quality
from stream.store.ringlog.reader import read_log
from stream.store.strips import read_strips

Source = str | os.PathLike[str] | Recording | Timeline
Sources = Source | Sequence[Source]
DetectorChoice = str | Detector | Callable[[], Detector] | None


@dataclass(frozen=True)
class InputOptions:
    """How inputs become episodes. `analyze` explains the fields."""

    labels: bool = False
    detector: DetectorChoice = None
    quality: Quality | None = None
    reading: ReadOptions = field(default_factory=ReadOptions)
    end: datetime | float | None = None
    strips: int = 0

    def __post_init__(self) -> None:
        if self.labels and self.asks_for_detection:
            raise AfstreamError("--labels uses no detector; leave out --labels or the other flag")

    @property
    def asks_for_detection(self) -> bool:
        return self.detector is not None or self.quality not in (None, Quality())

    def make_detector(self) -> Detector:
        return self.detector() if callable(self.detector) else make_detector(self.detector)


def load(sources: Sources, options: InputOptions) -> Monitoring:
    """Read one input, or merge several of one person."""
    if isinstance(sources, str) or not isinstance(sources, Sequence):
        sources = [sources]
    if not sources:
        raise AfstreamError("there is no input; name a ring log, an episode table or a recording")
    if len(sources) == 1:
        return _load_one(sources[0], options)
    if options.reading.start is not None:
        raise AfstreamError(
            "--start would put all the inputs at the same time; give each its own with "
            "`afstream detect FILE --start TIME --log LOG`, and use that log"
        )
    merged = merge([_load_one(source, options) for source in sources])
    return replace(merged, strips=choose_strips(merged.strips, merged.timeline, options.strips))


def _load_one(source: Source, options: InputOptions) -> Monitoring:
    if isinstance(source, Timeline):
        return Monitoring((TIMELINE,), source, (TIMELINE,), (TIMELINE,))
    if isinstance(source, Recording):
        return _from_recording("recording", source, options)
    if not isinstance(source, str | os.PathLike):
        raise AfstreamError(
            f"an input must be a path, a Recording or a Timeline, not {type(source).__name__}; "
            "for intervals in ms, pass stream.detect(rr_ms)"
        )
    name = os.fspath(source)
    kinds = kinds_in(name)
    if Holds.RING_LOG in kinds:
        return _from_log(name, options)
    if Holds.EPISODES in kinds:
        return _from_table(name, options)
    return _from_recording(name, read_recording(name, options.reading), options)


def _from_recording(name: str, recording: Recording, options: InputOptions) -> Monitoring:
    warnings = list(recording.warnings)
    try:
        if options.labels:
            origin, timeline = LABELS, labelled_timeline(recording)
        else:
            pipeline = Pipeline(options.make_detector(), options.quality)
            origin, timeline = pipeline.detector.settings.name, run_through(pipeline, recording)
            if pipeline.dropped:
                warnings.append(f"dropped {plural(pipeline.dropped, 'value')} with no real length")
    except AfstreamError as error:
        raise AfstreamError(f"{name}: {error}") from None
    if options.end is not None:
        warnings.append("--end is for episode tables, and was not used")
    try:
        strips = choose_strips(cut_strips(recording, timeline), timeline, options.strips)
    except (AfstreamError, OSError) as error:  # the episodes stand without them
        strips = ()
        warnings.append(f"there are no strips, as the ECG could not be read: {error}")
    return Monitoring((name,), timeline, (origin,), (describe(recording),), tuple(warnings), strips)


def _from_table(name: str, options: InputOptions) -> Monitoring:
    table = read_episode_table(name, options.reading, options.end)
    warnings = table.warnings
    if options.asks_for_detection:
        warnings += ("an episode table has no beats, so the detection flags were not used",)
    return Monitoring((name,), table.timeline, (TABLE,), (f"{TABLE}, {table.read_as}",), warnings)


def _from_log(name: str, options: InputOptions) -> Monitoring:
    if options.labels:
        raise AfstreamError(f"{name}: a ring log has no rhythm labels; leave out --labels")
    log = read_log(name)
    timeline, warnings = log.timeline, list(log.warnings)
    if options.asks_for_detection:
        warnings.append("a ring log has no beats, so the detection flags were not used")
    if options.reading.start is not None or options.end is not None:
        warnings.append("a ring log keeps its own times, so --start and --end were not used")
    if options.reading.timezone is not None:
        timeline = _in_zone(timeline, options.reading.timezone)
    strips: tuple[Strip, ...] = ()
    if options.strips:
        stored = read_strips(name, log)
        strips = choose_strips(stored.strips, timeline, options.strips)
        warnings += stored.warnings
    origins = tuple(dict.fromkeys(detector.name for _, detector, _ in log.settings))
    read_as = f"ring log, {plural(len(log.records), 'record')}"
    return Monitoring((name,), timeline, origins, (read_as,), tuple(warnings), strips)


def _in_zone(timeline: Timeline, zone: tzinfo) -> Timeline:
    """Show instants in a zone, and take local times to be of that zone."""
    clock: list[tuple[int, WallTime]] = []
    ends_us = [time_us for time_us, _ in timeline.clock[1:]] + [int(timeline.edges_us[-1])]
    for (time_us, wall), end_us in zip(timeline.clock, ends_us, strict=False):
        if (moment := wall.to_datetime()) is None:
            clock.append((time_us, wall))
            continue
        start = moment.astimezone(zone) if moment.tzinfo else moment.replace(tzinfo=zone)
        clock += [(time_us + us, later) for us, later in clock_readings(start, end_us - time_us)]
    return replace(timeline, clock=tuple(clock))
