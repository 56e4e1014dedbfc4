"""Small files in the layouts of apps and devices, all with the same made-up beats."""

import io
import struct
from datetime import datetime, timedelta

import numpy as np
import openpyxl
from fitdecode.utils import compute_crc

RR_MS = np.random.default_rng(5).integers(620, 1180, 60)
START = datetime(2024, 3, 21, 22, 30, 5)
UNIX_MS = 1_711_060_205_000  # START, taken as UTC


def lines(template, header=None, rr_ms=RR_MS, start=START):
    """A line for each interval. `t` and `ms` are the time at its end, `at` and `unix` its start."""
    rows = [] if header is None else [header]
    for index, (rr, end) in enumerate(zip(rr_ms.tolist(), np.cumsum(rr_ms).tolist(), strict=True)):
        at = start + timedelta(milliseconds=end - rr)
        rows.append(
            template.format(
                n=index + 1,
                rr=rr,
                s=rr / 1000,
                hr=round(60_000 / rr),
                ms=end,
                t=end / 1000,
                at=at,
                iso=at.isoformat(timespec="milliseconds"),
                unix=UNIX_MS + end - rr,
            )
        )
    return "\n".join(rows) + "\n"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def hrm(interval=238):
    return (
        f"[Params]\nVersion=106\nDate=20240321\nStartTime=22:30:05.0\nInterval={interval}\n\n"
        f"[HRZones]\n190\n170\n\n[HRData]\n{lines('{rr}')}"
    )


def sdf():
    return f"[HEADER]\nNOTES=\nSTARTTIME=21.03.2024 22:30.05\n[POINTS]\n[CUSTOM1]\n{lines('{rr}')}"


def sml():
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<sml xmlns="http://www.suunto.com/schemas/sml">'
        "<DeviceLog><Header><DateTime>2024-03-21T22:30:05</DateTime></Header>"
        f"<R-R><Data>{' '.join(map(str, RR_MS))}</Data></R-R></DeviceLog></sml>"
    )


def fit(rr_ms=RR_MS, lost=range(0)):
    """A `record` and an `hrv` message for each beat, of which those in `lost` have no `hrv`."""
    first_s = UNIX_MS // 1000 - 631_065_600
    body = struct.pack("<BBBHBBBB", 0x40, 0, 0, 20, 1, 253, 4, 0x86)
    body += struct.pack("<BBBHBBBB", 0x41, 0, 0, 78, 1, 0, 4, 0x84)
    body += struct.pack("<BI", 0, first_s)
    for index, (rr, end) in enumerate(zip(rr_ms, np.cumsum(rr_ms), strict=True)):
        body += b"" if index in lost else struct.pack("<BHH", 1, rr, 0xFFFF)
        body += struct.pack("<BI", 0, first_s + end // 1000)
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def faros():
    channel = np.zeros(5 * (RR_MS.sum() // 1000 + 1), np.int64)
    channel[np.cumsum(RR_MS) // 200] = RR_MS
    fields = [
        *[("0", 8), ("X X X X", 80), ("Startdate 21-MAR-2024 X X TZ=+0200", 80)],
        *[("21.03.2422.30.05", 16), (512, 8), ("", 44), (len(channel) // 5, 8), (1, 8), (1, 4)],
        *[("HRV", 16), ("", 80), ("ms", 8), (0, 8), (65535, 8), (-32768, 8), (32767, 8)],
        *[("", 80), (5, 8), ("", 32)],
    ]
    header = "".join(str(value).ljust(width) for value, width in fields)
    return header.encode() + (channel - 32768).astype("<i2").tobytes()


def rdann():
    rows = ["    0:00.000        0     +    0    0    0\t(N"]
    for index, ms in enumerate([500, *(500 + np.cumsum(RR_MS)).tolist()]):
        clock = f"{ms // 60_000}:{ms % 60_000 / 1000:06.3f}"
        if index == 41:
            rows.append(f"{clock:>12} {ms:8}     +    0    0    0\t(AFIB")
        if index == 10:
            rows.append(f'{clock:>12} {ms:8}     "    0    0    0\tlead moved')
        rows.append(f"{clock:>12} {ms:8}     {'NV'[index % 7 == 6]}    0    0    0")
    return "\n".join(rows) + "\n"
