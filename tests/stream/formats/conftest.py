import pytest

from stream.formats.common.options import ReadOptions
from stream.formats.read import read_recording


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file whose name says nothing."""

    def run(content, **options):
        path = tmp_path / "export.data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_recording(path, ReadOptions(**options))

    return run
