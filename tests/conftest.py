"""Fixtures for all tests."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from stream.cli.main import main

SHARED = Path(os.environ.get("AFSTREAM_SHARED", Path(__file__).parents[2] / "shared"))

# No test asks this machine's desktop to stay awake.
os.environ |= {"WAKEPY_FAKE_SUCCESS": "1", "DBUS_SESSION_BUS_ADDRESS": "unix:path=/nonexistent"}

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if "shared" in item.fixturenames:
            item.add_marker(pytest.mark.shared)


@pytest.fixture(scope="session")
def shared():
    """The folder of reference data."""
    if not (SHARED / "physionet").is_dir():
        pytest.skip("the reference data is absent: put it in ../shared or set AFSTREAM_SHARED")
    return SHARED


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        """The objects printed, one a line."""
        return [json.loads(line) for line in self.out.splitlines()]


@pytest.fixture
def cli(capsys):
    """Run an afstream command line in this process."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return Result(status, *capsys.readouterr())

    return run
