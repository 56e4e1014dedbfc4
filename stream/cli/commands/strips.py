"""List the ECG strips kept beside a ring log, or export them as EDF+ files.

A strip holds 30 s of ECG around an AF onset, an offset or a symptom mark.

examples:
  afstream strips night.aflog
  afstream strips night.aflog -o night-strips    (writes one EDF file a strip into that folder)
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from stream.cli.options import add_json_option
from stream.cli.output import each_input, print_json, say, warn
from stream.core.errors import AfstreamError
from stream.core.strip import Strip
from stream.core.text import DISCLAIMER, duration, elapsed, plural, printable
from stream.core.timeline import Timeline
from stream.formats.edf.export import strip_to_edf
from stream.store.output import Made, output_file
from stream.store.ringlog.reader import read_log
from stream.store.strips import read_strips, store_path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="a ring log")
    parser.add_argument(
        "-o", "--output", metavar="FOLDER", help="write each strip as an EDF+ file in this folder"
    )
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if args.output and len(args.logs) > 1:
        raise AfstreamError("-o takes one log; name just one")
    return each_input(args.logs, lambda name: _handle(name, args), as_json=args.json)


def _handle(name: str, args: argparse.Namespace) -> None:
    if name.endswith(".strips"):  # the store means nothing without its log
        name = name.removesuffix(".strips") if Path(name).with_suffix("").is_file() else name
    log = read_log(name)
    stored = read_strips(name, log)
    for warning in stored.warnings:
        warn(f"{name}: {warning}")
    files: list[str | None] = [None] * len(stored.strips)
    if args.output:
        files = [_export(name, strip, log.timeline, Path(args.output)) for strip in stored.strips]
        say(f"wrote {plural(len(files), 'EDF file')} to {args.output}")
    if args.json:
        rows = [_json(s, log.timeline, file) for s, file in zip(stored.strips, files, strict=True)]
        print_json({"input": name, "strips": rows})
    else:
        _print(name, stored.strips, log.timeline)


def _export(name: str, strip: Strip, timeline: Timeline, folder: Path) -> str:
    """The file is named by the event's time, so a second export replaces only the same strips."""
    if folder.exists() and not folder.is_dir():
        raise AfstreamError(f"{folder} is a file; give -o a folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    moment = timeline.wall_time(strip.time_s).to_datetime()
    when = f"{moment:%Y%m%d-%H%M%S.%f}"[:-3] if moment else f"{strip.time_s:011.3f}s"
    path = folder / f"{Path(name).stem}-{when}-{strip.kind}.edf"
    with output_file(path, [name, store_path(name)], Made.ECG) as file:
        file.write(strip_to_edf(strip, timeline.wall_time(strip.start_s)))
    return str(path)


def _json(strip: Strip, timeline: Timeline, file: str | None) -> dict[str, Any]:
    return {
        "kind": strip.kind,
        "time_s": strip.time_s,
        "time": timeline.wall_time(strip.time_s).isoformat(),
        "before_s": strip.before_s,
        "duration_s": round(strip.duration_s, 3),
        "fs_hz": strip.fs_hz,
        "lead": strip.lead,
        "beats": len(strip.beats_s),
        "file": file,
    }


def _print(name: str, strips: tuple[Strip, ...], timeline: Timeline) -> None:
    print(f"{printable(name)}: {plural(len(strips), 'ECG strip')}")
    if not store_path(name).exists():
        print("  `monitor ble --ecg` and `detect --log` keep them where there is an ECG.")
    for strip in strips:
        when = str(timeline.wall_time(strip.time_s)) or elapsed(strip.time_s)
        print(
            f"  {when:>9}  {strip.kind:<6}  {duration(strip.duration_s):>5} of "
            f"{printable(strip.lead)} at {strip.fs_hz:.0f} Hz, {plural(len(strip.beats_s), 'beat')}"
        )
    if strips:
        print(DISCLAIMER)
