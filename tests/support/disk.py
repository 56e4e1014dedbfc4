"""A disk in memory whose power can be cut at any write or sync."""

import errno
import random

from stream.store.ringlog.ring import Ring, initialise

OUTCOMES = ("lost", "kept", "head", "tail", "junk", "any")


class PowerCut(BaseException):
    pass


class Disk:
    def __init__(self, data, steps=None):
        self.durable = bytearray(data)
        self.cached = bytearray(data)
        self.unsynced = []
        self.steps = steps
        self.full = False

    @classmethod
    def formatted(cls, size=4096, steps=None, archive=False):
        disk = cls(bytes(size))
        initialise(disk, b"sixteen byte id.", archive=archive)
        disk.steps = steps
        return disk

    def ring(self):
        return Ring(self, "test.aflog")

    def size(self):
        return len(self.cached)

    def read(self, offset, length):
        return bytes(self.cached[offset : offset + length])

    def write(self, offset, data):
        if self.full:
            raise OSError(errno.ENOSPC, "No space left on device")
        self.cached[offset : offset + len(data)] = data
        self.unsynced.append((offset, data))
        self._step()

    def sync(self):
        self._step()
        self.durable[:] = self.cached
        self.unsynced.clear()

    def close(self):
        pass

    def _step(self):
        if self.steps is not None:
            self.steps -= 1
            if self.steps < 0:
                raise PowerCut

    def after_power_cut(self, outcome, seed=0):
        """The bytes left, with each unsynced write lost, kept, torn or turned to junk."""
        rng = random.Random(seed)
        data = bytearray(self.durable)
        for offset, new in self.unsynced:
            old, cut = bytes(data[offset : offset + len(new)]), rng.randrange(1, max(len(new), 2))
            left = {
                "lost": old,
                "kept": new,
                "head": new[:cut] + old[cut:],
                "tail": old[:cut] + new[cut:],
                "junk": rng.randbytes(len(new)),
            }
            data[offset : offset + len(new)] = left.get(outcome) or rng.choice([*left.values()])
        return bytes(data)
