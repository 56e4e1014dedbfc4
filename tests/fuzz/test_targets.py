"""A quick, seeded round of what `make fuzz` does at length."""

import contextlib
import random

import pytest

from stream.core.errors import AfstreamError
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("target", TARGETS)
def test_seeds_are_read_and_their_mutants_are_read_or_refused(target, tmp_path):
    rng = random.Random(0)
    for seed in TARGETS[target]:
        target(seed, tmp_path)
    for _ in range(100):
        data = bytearray(rng.choice(TARGETS[target]))
        for _ in range(rng.randrange(1, 5)):
            data[rng.randrange(len(data))] = rng.choice([rng.randrange(256), *b"09-.e,\n"])
        with contextlib.suppress(AfstreamError):
            target(bytes(data), tmp_path)
