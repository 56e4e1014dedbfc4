"""Find AF episodes in recorded files, exactly as the live monitor would.

examples:
  afstream detect night.txt
  afstream detect afdb/04043 --detector classic --json
  afstream detect monday.fit tuesday.fit --log week.aflog
  afstream detect holter.edf --ecg --log holter.aflog
"""

from __future__ import annotations

import argparse
from contextlib import ExitStack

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
from stream.store.ringlog.reader import read_log
from stream.store.ringlog.writer import open_log
from stream.store.strips import StripWriter

_LONG_WORK = 2_000_000  # intervals from which a progress bar is worth its start-up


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

    def handle(name: str) -> None:
        recording = read_and_describe(name, reading)
        pipeline = Pipeline(detector, quality)
        with ExitStack() as stack:
            long = len(recording.rr_ms) > _LONG_WORK
            advance = stack.enter_context(progress("detecting", 1)) if long else None
            timeline = run_through(pipeline, recording, advance)
        if args.log:
            _add_to_log(name, recording, timeline, pipeline, args)
        _show(name, recording, timeline, pipeline, args)

    status = each_input(args.recordings, handle, as_json=args.json)
    if not args.json and (status == 0 or len(args.recordings) > 1):
        print(DISCLAIMER)
    return status


def _show(
    name: str,
    recording: Recording,
    timeline: Timeline,
    pipeline: Pipeline,
    args: argparse.Namespace,
) -> None:
    settings = pipeline.detector.settings
    if args.json:
        counts = {"intervals": len(recording.rr_ms), "dropped": pipeline.dropped}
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


def _add_to_log(
    name: str,
    recording: Recording,
    timeline: Timeline,
    pipeline: Pipeline,
    args: argparse.Namespace,
) -> None:
    with open_log(args.log, args.log_size) as writer:
        logged = read_log(args.log).timeline
        if _overlap(logged, timeline):
            raise AfstreamError(
                f"{name}: {args.log} already covers this time, which would then count twice; "
                "name another log"
            )
        if logged.monitored_s:
            say(f"{name}: added after the {duration(logged.monitored_s)} already in {args.log}")
        writer.add_timeline(timeline, pipeline.detector.settings, pipeline.quality)
        with StripWriter(args.log, writer.log_id, writer.base_us) as store:
            for strip in cut_strips(recording, timeline):
                store.write(strip)
        for warning in writer.take_warnings():
            warn(warning)


def _overlap(logged: Timeline, new: Timeline) -> bool:
    """Whether more than a second of what was analysed in a log falls in a new recording."""
    start = new.wall_time(0)
    if start.known < Known.LOCAL:
        return False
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
    return shared_us > 1_000_000
