"""The rules of the layout that import-linter cannot state. pyproject.toml has the others."""

import subprocess
import sys
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_folder_is_a_heap_and_a_root_is_only_a_face():
    packages = [ROOT / name for name in ("stream", "analyzer", "firmware_sim")]
    modules = Counter(path.parent for root in packages for path in root.rglob("[!_]*.py"))
    assert len(modules) > 20
    assert [folder for folder, count in modules.items() if count > 17 or folder in packages] == []


def test_a_live_monitor_imports_no_heavy_library(tmp_path):
    words = [sys.executable, "-X", "importtime", "-m", "stream", "monitor", "-"]
    words += ["--log", tmp_path / "a.aflog", "--record", tmp_path / "a.csv"]
    run = subprocess.run(words, input="800\n" * 200, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pandas", "scipy", "matplotlib", "analyzer", "firmware_sim"}
