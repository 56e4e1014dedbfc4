"""List, verify, follow or export a ring log. It is only read, so a monitor may be writing it.

examples:
  afstream log night.aflog
  afstream log night.aflog --verify
  afstream log night.aflog --follow
  afstream log night.aflog --export csv -o night.csv
  afstream log night.aflog --export wfdb -o night    (writes night.hea and night.af)
"""

from __future__ import annotations

import argparse
import re
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from stream.cli.options import add_json_option, add_min_episode_option
from stream.cli.output import each_input, json_line, print_fields, print_json, say, warn
from stream.cli.results import episode_text, position, settings_json, timeline_fields, timeline_json
from stream.core.errors import AfstreamError
from stream.core.events import GapReason
from stream.core.text import DISCLAIMER, duration, elapsed, plural, printable
from stream.core.timeline import State
from stream.formats.log_export import to_csv, to_wfdb_annotations, to_wfdb_header
from stream.store.output import output_file, refuse_overwrite
from stream.store.ringlog.reader import Log, read_log, records_after
from stream.store.ringlog.records import Kind, Record
from stream.store.ringlog.ring import Ring

_POLL_S = 0.25

_SHORTEST_LISTED_GAP_S = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="FILE", help="a ring log")
    action = parser.add_mutually_exclusive_group().add_argument
    action("--records", action="store_true", help="list the records themselves")
    action("--verify", action="store_true", help="check every record; exit with 1 if any is bad")
    action("--follow", action="store_true", help="list the last records, then each new one")
    action("--export", choices=("csv", "json", "wfdb"), help="write episodes, gaps and marks")
    parser.add_argument(
        "-o", "--output", metavar="FILE", help="where to export to (default: standard output)"
    )
    add_min_episode_option(parser)
    add_json_option(parser)


def run(args: argparse.Namespace) -> int:
    if (args.follow or args.export or args.records) and len(args.logs) > 1:
        raise AfstreamError("--records, --follow and --export take one log; name just one")
    if args.output and not args.export:
        raise AfstreamError("-o is for exports; add --export csv, json or wfdb")
    if args.json and args.export not in (None, "json"):
        raise AfstreamError(f"--json and --export {args.export} ask for two formats; choose one")
    damaged: list[str] = []

    def handle(name: str) -> None:
        log = read_log(name)
        for warning in log.warnings:
            warn(f"{name}: {warning}")
        damaged.extend(log.damage)
        _act(name, log, args)

    status = each_input(args.logs, handle, as_json=args.json)
    return status or int(args.verify and bool(damaged))


def _act(name: str, log: Log, args: argparse.Namespace) -> None:
    if args.export:
        _export(name, log, args)
    elif args.follow:
        with suppress(KeyboardInterrupt):
            _follow(name, log, args.json)
    elif args.records:
        for record in log.records:
            _print_record(record, log, args.json)
    elif args.json:
        print_json(log_json(name, log, args.min_episode))
    elif args.verify:
        verdict = "DAMAGED; the rest is read as usual" if log.damage else "no damage"
        print(f"{printable(name)}: {plural(len(log.records), 'good record')}, {verdict}")
    else:
        print_log(name, log, args.min_episode)
        print(DISCLAIMER)


def _print_record(record: Record, log: Log, as_json: bool) -> None:
    if as_json:
        print_json(record_json(record, log.origin_us))
    else:
        print(record_line(record, log.origin_us), flush=True)


def _follow(name: str, log: Log, as_json: bool) -> None:
    say(f"Following {name}; Ctrl-C stops. {DISCLAIMER}")
    records = list(log.records[-10:])
    seen = records[0].sequence - 1 if records else 0
    with Ring.open(name) as ring:
        while True:
            for record in records:
                if record.sequence > seen + 1:
                    warn(f"{plural(record.sequence - seen - 1, 'record')} missing here")
                _print_record(record, log, as_json)
                seen = record.sequence
            time.sleep(_POLL_S)
            records = records_after(ring, seen)


def _export(name: str, log: Log, args: argparse.Namespace) -> None:
    if args.export == "wfdb":
        files = _wfdb_files(log, args.output)
    elif args.export == "csv":
        files = {args.output: to_csv(log.timeline)}
    else:
        files = {args.output: json_line(log_json(name, log, args.min_episode)).encode() + b"\n"}
    for path, data in files.items():
        if path is None:
            sys.stdout.buffer.write(data)
            continue
        with output_file(path) as file:
            file.write(data)
        say(f"Wrote {path}")


def _wfdb_files(log: Log, output: str | None) -> dict[str, bytes]:
    base = re.sub(r"\.(af|hea)$", "", output or "")
    if not re.fullmatch(r"[-\w]+", Path(base).name, re.ASCII):
        raise AfstreamError(
            "--export wfdb needs a record name of letters, digits, - and _; add, say, -o night"
        )
    files = {f"{base}.af": to_wfdb_annotations(log.timeline)}
    header = Path(f"{base}.hea")
    refuse_overwrite(header)
    if header.exists() and not re.fullmatch(rb"\S+ 0 1000 .*\n", header.read_bytes()):
        raise AfstreamError(f"{header} belongs to another record; choose another name")
    return files | {str(header): to_wfdb_header(log.timeline, Path(base).name)}


def log_json(name: str, log: Log, min_episode_s: float) -> dict[str, Any]:
    lifetime = log.lifetime
    return {
        "input": name,
        **timeline_json(log.timeline, min_episode_s),
        "marks": [{"time_s": mark.time_s, "note": mark.note} for mark in log.timeline.marks],
        "sensors": [{"time_s": time_s, "name": sensor} for time_s, sensor in _sensors(log)],
        "settings": [{"time_s": at_s, **settings_json(d, q)} for at_s, d, q in log.settings],
        "records": len(log.records),
        "capacity": log.capacity,
        "overwritten": log.overwritten,
        "closed": log.closed,
        "lifetime": {
            "monitored_s": lifetime.analysed_us / 1e6,
            "af_s": lifetime.af_us / 1e6,
            "beats": lifetime.beats,
            "af_beats": lifetime.af_beats,
            "episodes": lifetime.episodes,
        },
        "damage": log.damage,
        "warnings": log.warnings,
    }


def print_log(name: str, log: Log, min_episode_s: float) -> None:
    """The episodes, gaps and marks in order, then the sums."""
    timeline = log.timeline
    gaps = [gap for gap in timeline.gaps if gap.end_s - gap.start_s >= _SHORTEST_LISTED_GAP_S]
    lines = [(time_s, f"sensor: {sensor}") for time_s, sensor in _sensors(log)]
    lines += [
        (g.start_s, f"gap of {duration(g.end_s - g.start_s)}: {g.reason.label}") for g in gaps
    ]
    lines += [(episode.onset_s, episode_text(episode)) for episode in timeline.episodes]
    lines += [(mark.time_s, f"symptom marked {mark.note}".strip()) for mark in timeline.marks]
    print(printable(name))
    for time_s, text in sorted(lines, key=lambda line: line[0]):
        print(f"  {position(timeline, time_s)}  {printable(text)}")
    if unlisted := len(timeline.gaps) - len(gaps):
        print(f"  ({plural(unlisted, 'gap')} under 5 s not listed: see --records)")
    if lines:
        print()
    print_fields(_fields(log, min_episode_s))


def _fields(log: Log, min_episode_s: float) -> list[tuple[str, str]]:
    fields = timeline_fields(log.timeline, min_episode_s)
    if log.records and (start := str(log.timeline.wall_time(0))):
        fields.insert(0, ("start", start))
    if log.settings:
        fields.append(("detector", ", ".join(dict.fromkeys(s[1].name for s in log.settings))))
    fields.append(("records", f"{len(log.records):,} of {log.capacity:,}"))
    if log.overwritten or log.damage:
        total = log.lifetime
        af = f"{duration(total.af_us / 1e6)} of AF in {plural(total.episodes, 'episode')}"
        fields.append(("lifetime", f"{duration(total.analysed_us / 1e6)} analysed, {af}"))
    if not log.closed:
        fields.append(("state", "open: still being written, or its monitor was killed"))
    return fields


def _sensors(log: Log) -> list[tuple[float, str]]:
    named = (record for record in log.records if record.kind == Kind.SENSOR)
    return [(max(record.time_us - log.origin_us, 0) / 1e6, record.text) for record in named]


def _events(record: Record) -> list[str]:
    """What a record says happened; an offset at a gap is two things at once."""
    if record.transition is None:
        return [Kind(record.kind).name.lower() if record.kind in set(Kind) else "unknown"]
    state, previous = record.transition.change.state, record.transition.previous
    before = previous.state if previous else State.GAP
    events = ["offset"] if before.in_episode and not state.in_episode else []
    if not state.analysed:
        events.append("gap")
    elif not before.analysed:
        events.append("resume" if previous else "start")
    if state.in_episode and not before.in_episode:
        events.append("onset")
    return events


def record_json(record: Record, origin_us: int) -> dict[str, Any]:
    step = record.transition
    reason = step.change.reason if step else GapReason.NONE
    return {
        "sequence": record.sequence,
        "events": _events(record),
        "time_s": (record.time_us - origin_us) / 1e6,
        "time": record.wall.isoformat(),
        "beats": record.beats,
        "state": step.change.state.name.lower() if step else None,
        "reason": reason.name.lower() if reason else None,
        "mean_bpm": step.episode_bpm if step and not step.change.state.in_episode else None,
        "text": record.text or None,
    }


def record_line(record: Record, origin_us: int) -> str:
    fields = record_json(record, origin_us)
    details = [", ".join(fields["events"]), fields["text"]]
    if fields["mean_bpm"]:
        details.append(f"{fields['mean_bpm']:.0f} bpm")
    if record.transition and fields["reason"]:
        details.append(f"({record.transition.change.reason.label})")
    when = f"{elapsed(max(fields['time_s'], 0)):>9}  {record.wall}".rstrip()
    return printable(f"{record.sequence:>6}  {when}  {'  '.join(filter(None, details))}")
