"""Coverage-guided fuzzing of the parsers: `python -m tests.fuzz [SECONDS [TARGET]]`.

Each target runs for so many seconds (30 by default). An input that fails is kept in build/fuzz/.
"""

import contextlib
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["stream", "analyzer"]):
    from stream.core.errors import AfstreamError
    from tests.fuzz.targets import TARGETS


def fuzz(target, seconds):
    folder = Path("build/fuzz", target.__name__)
    (corpus := folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(TARGETS[target]):
        (corpus / f"seed{number}").write_bytes(seed)
    scratch = Path(tempfile.mkdtemp(dir=folder))

    def attempt(data):
        with contextlib.suppress(AfstreamError):
            target(data, scratch)

    warnings.simplefilter("error", RuntimeWarning)
    flags = [f"-max_total_time={seconds}", "-timeout=30", f"-artifact_prefix={folder}/"]
    atheris.Setup(
        [sys.argv[0], str(corpus), "-verbosity=0", "-print_final_stats=1", *flags], attempt
    )
    atheris.Fuzz()


def main(seconds="30", name=None):
    by_name = {target.__name__: target for target in TARGETS}
    if name:
        return fuzz(by_name[name], seconds)
    words = [sys.executable, "-m", "tests.fuzz", seconds]  # libFuzzer ends its process
    failed = [name for name in by_name if subprocess.run([*words, name]).returncode]
    return f"failed: {', '.join(failed)}" if failed else None


sys.exit(main(*sys.argv[1:]))
