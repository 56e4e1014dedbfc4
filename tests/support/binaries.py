"""Small files in the formats of ECG recorders, arrays and archives. Each ECG is at 200 Hz."""

import io
import json
import struct
import wave
import zipfile

import numpy as np
from fitdecode.utils import compute_crc

from tests.support.ecg_cases import Case

CASE = Case(200, seconds=24).sinus()
ECG_UV = CASE.samples_uv.round().astype("<i2")
FIT_START_S = 1_000_000_000


def _written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def ishne(ecg_uv):
    """Leads II and V1, the second upside down, in steps of 1 and 2 µV."""
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4i", header, 10, 6, 2 * len(ecg_uv), 522, 528)
    struct.pack_into("<3h", header, 138, 21, 3, 2024)
    struct.pack_into("<6h", header, 150, 22, 30, 5, 2, 6, 11)
    struct.pack_into("<2h", header, 206, 1000, 2000)
    struct.pack_into("<h", header, 272, 200)
    return bytes(header) + b"a note" + np.stack((ecg_uv, -ecg_uv), axis=1).tobytes()


def atc(ecg_uv):
    blocks = {
        b"info": b"2024-03-21T22:30:05.250+02:00".ljust(264, b"\0"),
        b"fmt ": struct.pack("<BHHBH", 1, 200, 500, 0, 0),
        b"avg ": bytes(10),
        b"ecg ": (2 * ecg_uv).tobytes(),
        b"ecg2": (-4 * ecg_uv).tobytes(),
    }
    whole = [name + struct.pack("<I", len(body)) + body for name, body in blocks.items()]
    return b"ALIVE\0\0\0\4\0\0\0" + b"".join(b + struct.pack("<I", sum(b)) for b in whole)


def wav(samples, width=2, fs_hz=200):
    def write(file):
        with wave.open(file, "wb") as sound:
            sound.setparams((samples.size // len(samples), width, fs_hz, 0, "NONE", ""))
            sound.writeframes(
                samples.astype("<i4").ravel().view("u1").reshape(-1, 4)[:, :width].tobytes()
            )

    return _written(write)


def flac(samples):
    import soundfile

    return _written(lambda file: soundfile.write(file, samples, 96_000, "PCM_16", format="FLAC"))


def npy(values):
    return _written(lambda file: np.save(file, values))


def npz(**arrays):
    return _written(lambda file: np.savez_compressed(file, **arrays))


def mat(variables, **how):
    from scipy.io import savemat

    return _written(lambda file: savemat(file, variables, **how))


def zipped(files):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, data in files.items():
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)

    return _written(write)


def apple(ecg_uv, keys=("Date", "Rate", "hertz", "Lead", "Unit", "µV"), spell=str):
    date, rate, hertz, lead, unit, microvolt = keys
    titles = f'Name,\n{date},2024-03-21 22:30:05 +0200\nDevice,"Watch6,1"\n'
    titles += f"{rate},{spell('200.000')} {hertz}\n\n\n{lead},{lead} I\n{unit},{microvolt}\n\n"
    return titles + "".join(spell(f"{value:.3f}") + "\n" for value in ecg_uv)


def opensignals(ecg_uv, rows=None):
    device = {
        "sensor": ["EDA", "ECG"],
        "column": ["nSeq", "DI", "CH1", "CH2"],
        "sampling rate": 200,
        "date": "2024-3-21",
        "time": "22:30:5.0",
    }
    titles = f"# OpenSignals Text File Format\n# {json.dumps({'0': device})}\n# EndOfHeader\n"
    return titles + "".join(f"{n % 16}\t0\t7\t{ecg_uv[n]}\t\n" for n in rows or range(len(ecg_uv)))


def biopac(ecg_uv):
    titles = "a.acq\nRecording on: 2024-03-21 22:30:05.000\n5 msec/sample\n2 channels\nRSP\nVolts\n"
    titles += f"ECG100C\nmV\nmin,CH1,CH2,\n,{len(ecg_uv)} samples,{len(ecg_uv)} samples,\n"
    return titles + "".join(f"{n / 12e3:.3g},1,{uv / 1e3},\n" for n, uv in enumerate(ecg_uv))


def _fit_message(number, *fields):
    """A definition and its data. A field is its number, its base type and its bytes."""
    kinds = b"".join(bytes((field, len(data), base)) for field, base, data in fields)
    head = struct.pack("<BBBHB", 0x40, 0, 0, number, len(fields))
    return head + kinds + b"\0" + b"".join(data for _, _, data in fields)


def _fit(messages):
    body = b"".join(messages)
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", compute_crc(data))


def fit_wrist(number, rr_ms, flags=1, lost=(), at_end=False):
    """Ten intervals a message: `raw_bbi` (372), with two bits of flags, or `beat_intervals`."""
    values = (rr_ms | np.asarray(flags) << 14 if number == 372 else rr_ms).astype("<u2")
    messages = []
    for at in (at for at in range(0, len(rr_ms), 10) if at not in lost):
        seconds, ms = divmod(int(rr_ms[: at + 10 * at_end].sum()), 1000)
        stamp = (
            (253, 0x86, struct.pack("<I", FIT_START_S + seconds)),
            (0, 0x84, struct.pack("<H", ms)),
        )
        messages.append(
            _fit_message(number, *stamp, (1, 0x84, values[at : at + 10].tobytes() + b"\xff\xff"))
        )
    return _fit(messages)


def fit_hr(rr_ms, lost=()):
    """Eight beats a message in 12 bits each. After a lost message comes a time in full."""
    ticks = (70_000 + np.round(np.cumsum([0, *rr_ms]) * 1.024)).astype(int).tolist()
    messages = []
    for at in (at for at in range(0, len(rr_ms) - 7, 8) if at not in lost):
        if at == 0 or at - 8 in lost:
            stamp = struct.pack("<I", FIT_START_S + (ticks[at] - ticks[0]) // 1024)
            messages.append(
                _fit_message(132, (253, 0x86, stamp), (9, 0x86, struct.pack("<I", ticks[at])))
            )
        bits = sum(tick % 4096 << 12 * n for n, tick in enumerate(ticks[at + 1 : at + 9]))
        messages.append(
            _fit_message(132, (6, 2, bytes([70] * 8)), (10, 0x0D, bits.to_bytes(12, "little")))
        )
    return _fit(messages)
