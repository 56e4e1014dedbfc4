"""How long `afstream --help` takes to start."""

import sys
from pathlib import Path

from benchmarks.harness import best_seconds, command, show


def main() -> None:
    script = Path(sys.executable).with_name("afstream")
    ours_s, python_s = best_seconds(
        command(script, "--help"), command(sys.executable, "-c", "import argparse"), rounds=30
    )
    show('python -c "import argparse"', f"{python_s * 1000:.1f} ms")
    ratio = ours_s / python_s
    show("afstream --help", f"{ours_s * 1000:.1f} ms, {ratio:.2f} times", "at most 3", ratio <= 3)


if __name__ == "__main__":
    main()
