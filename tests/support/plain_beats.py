"""A reader of the beat store that follows docs/reference/beat-store.md and shares no code."""

import struct
import zlib

RATES = (1000, 1024, 360, 10_000, 1_000_000)


def frames(data):
    assert data[:10] == b"\x89AFBEAT\n\1\0"
    seed = zlib.crc32(data[16:32])
    pages = [data[at : at + 1024] for at in range(64, len(data), 1024)]
    for page in sorted(pages, key=lambda page: struct.unpack_from("<I", page)):
        at, end, crc = 0, 12, seed
        while True:
            crc = zlib.crc32(page[at:end], crc)
            if page[end : end + 4] != struct.pack("<I", crc):
                break
            if at:
                yield page[at + 2 : end]
            at = end + 4
            end = at + 2 + int.from_bytes(page[at : at + 2], "little")


class Bits:
    def __init__(self, data):
        self.left = "".join(f"{byte:08b}" for byte in data)

    def take(self, count):
        taken, self.left = self.left[:count], self.left[count:]
        return int(taken, 2)

    def number(self, order):
        return self.take(2 * self.left.index("1") + order + 1) - 2**order


def signed(value):
    return -(value + 1) // 2 if value % 2 else value // 2


def adapted(scale, value):
    return scale - scale // 4 + min(value, 2 * scale + 16)


def rows(data):
    """(rr_ms, elapsed_ms, reason) for an interval, with None as a gap's rr_ms; or "flush"."""
    for frame in frames(data):
        if frame[0]:
            unit = timed = reason = count = last_count = last_us = scale = time_scale = 0
        bits = Bits(frame[29 if frame[0] else 1 :])
        while "1" in bits.left:
            if value := bits.number((scale // 8).bit_length()):
                count, scale = count + signed(value - 1), adapted(scale, value)
                rr_ms = elapsed_ms = count * 1000 / RATES[unit]
                if timed:
                    value = bits.number((time_scale // 8).bit_length())
                    expected_us = count * 10**6 // RATES[unit]
                    if last_count:
                        expected_us = (count * last_us + last_count // 2) // last_count
                    last_count, last_us = count, expected_us + signed(value)
                    elapsed_ms, time_scale = last_us / 1000, adapted(time_scale, value)
                yield rr_ms, elapsed_ms, reason
            elif (op := bits.take(3)) == 0:
                yield "flush"
            elif op == 1:
                yield None, bits.number(30) / 1e6, reason
            elif op == 2:
                timed = not timed
            elif op == 3:
                reason = bits.take(8)
            elif op == 4:
                unit, count, last_count = bits.take(3), 0, 0
            else:
                rr_ms, elapsed_ms = struct.unpack(">dd", bits.take(128).to_bytes(16))
                yield rr_ms if op == 5 else None, elapsed_ms, reason
