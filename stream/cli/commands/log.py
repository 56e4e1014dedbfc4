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

from stream.cli.commands.log_view import log_json, print_log, record_json, record_line
from stream.cli.options import add_json_option, add_min_episode_option
from stream.cli.output import each_input, json_line, print_json, say, warn
from stream.core.errors import AfstreamError
from stream.core.text import DISCLAIMER, plural, printable
from stream.formats.log_export import to_csv, to_wfdb_annotations, to_wfdb_header
from stream.store.output import output_file, refuse_overwrite
from stream.store.ringlog.reader import Log, read_log, records_after
from stream.store.ringlog.records import Record
from stream.store.ringlog.ring import Ring

_POLL_S = 0.25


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
