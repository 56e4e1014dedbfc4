"""Find AF episodes in recorded files, exactly as the live monitor would.

examples:
  afstream detect night.txt
  afstream detect afdb/04043 --detector classic --json
  afstream detect monday.fit tuesday.fit --log week.aflog
  afstream detect holter.edf --ecg --log holter.aflog
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack, nullcontext

from stream.cli import options
from stream.cli.output import each_input, print_fields, print_json, progress, say, warn
from stream.cli.reading import add_reading_options, read_and_describe, read_options_from
from stream.cli.results import print_episodes, settings_json, timeline_fields, timeline_json
from stream.core.errors import AfstreamError
from stream.core.recording import Recording
from stream.core.text import DISCLAIMER, duration, plural, printable
from stream.core.timeline import State, Timeline
from stream.core.walltime import Known
from stream.ecg.strips import cut_strips
from stream.pipeline.pipeline import Pipeline, run_through
from stream.store.ringlog.writer import open_and_read
from stream.store.strips import StripWriter

_LONG_WORK = 2_000_000  # intervals from which a progress bar is worth its start-up
_MOST_OVERLAP_US = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recordings", nargs="+", metavar="RECORDING", help="a file or WFDB record")
    parser.add_argument("--log", metavar="FILE", help="also add the episodes to this ring log")
    options.add_log_size_option(parser)
    options.add_min_episode_option(parser)
    options.add_json_option(parser)
    options.add_detector_options(parser)
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    reading = read_options_from(args)
    detector, quality = options.detector_from(args), options.quality_from(args)
    log = _GrowingLog(args.log, args.log_size)

    def handle(name: str) -> None:
        recording = read_and_describe(name, reading)
        pipeline = Pipeline(detector, quality)
        long = len(recording.rr_ms) > _LONG_WORK
        with progress("detecting", 1) if long else nullcontext() as advance:
            timeline = run_through(pipeline, recording, advance)
        if args.log:
            log.add(name, recording, timeline, pipeline)
        _show(name, len(recording.rr_ms), timeline, pipeline, args)

    with log:
        status = each_input(args.recordings, handle, as_json=args.json)
    if not args.json and (status == 0 or len(args.recordings) > 1):
        print(DISCLAIMER)
    return status


def _show(
    name: str, intervals: int, timeline: Timeline, pipeline: Pipeline, args: argparse.Namespace
) -> None:
    settings = pipeline.detector.settings
    if args.json:
        counts = {"intervals": intervals, "dropped": pipeline.dropped}
        figures = timeline_json(timeline, args.min_episode)
        print_json(
            {"input": name, **counts, **settings_json(settings, pipeline.quality), **figures}
        )
        return
    fields = [("detector", settings.name), *timeline_fields(timeline, args.min_episode)]
    if pipeline.dropped:
        fields.insert(1, ("dropped", f"{plural(pipeline.dropped, 'value')} with no length of time"))
    print(printable(name))
    print_fields(fields)
    print_episodes(timeline)


class _GrowingLog(ExitStack):
    """The log of --log, opened for the first recording that could be read, and kept open."""

    def __init__(self, path: str, size_bytes: int | None) -> None:
        super().__init__()
        self._path, self._size_bytes = path, size_bytes
        self._logged: list[Timeline] = []

    def add(self, name: str, recording: Recording, timeline: Timeline, pipeline: Pipeline) -> None:
        if not self._logged:
            self._writer, log = open_and_read(self._path, self._size_bytes)
            self.push(self._writer)
            self._logged.append(log.timeline)
        if sum(_overlap_us(logged, timeline) for logged in self._logged) > _MOST_OVERLAP_US:
            raise AfstreamError(
                f"{name}: {self._path} already covers this time, which would then count twice; "
                "name another log"
            )
        if logged_s := sum(logged.monitored_s for logged in self._logged):
            say(f"{name}: added after the {duration(logged_s)} already in {self._path}")
        self._writer.add_timeline(timeline, pipeline.detector.settings, pipeline.quality)
        self._logged.append(timeline)
        with StripWriter(self._path, self._writer.log_id, self._writer.base_us) as store:
            for strip in cut_strips(recording, timeline):
                store.write(strip)
        for warning in self._writer.take_warnings():
            warn(warning)


def _overlap_us(logged: Timeline, new: Timeline) -> int:
    """How much of what was analysed in a log falls in a new recording."""
    start = new.wall_time(0)
    if start.known < Known.LOCAL:
        return 0
    shared_us = 0
    for span in (logged.states <= State.AF).nonzero()[0]:
        from_us, to_us = logged.edges_us[span : span + 2].tolist()
        wall = logged.wall_time(from_us / 1e6)
        if wall.known >= Known.LOCAL:
            zoned = min(wall.known, start.known) >= Known.UTC
            ahead_us = wall.utc_us - start.utc_us if zoned else wall.local_us - start.local_us
            shared_us += max(
                min(ahead_us + to_us - from_us, new.edges_us[-1]) - max(ahead_us, 0), 0
            )
    return shared_us
