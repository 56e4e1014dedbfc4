"""Imports point one way, and a live monitor stays light."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("stream", "analyzer", "firmware_sim")
NOT_SHIPPED = ("tests", "benchmarks", "training")


def modules(package):
    """Each module's name, with the names that it imports anywhere in its text."""
    for path in (ROOT / package).rglob("*.py"):
        names = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names.update(alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{path} has a relative import"
                names.update(
                    [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
                )
        yield ".".join(path.relative_to(ROOT).with_suffix("").parts), names


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_those_below_it(package):
    above = PACKAGES[PACKAGES.index(package) + 1 :] + NOT_SHIPPED
    found = dict(modules(package))
    assert len(found) > 10
    assert [(m, n) for m, names in found.items() for n in names if n.split(".")[0] in above] == []


@pytest.mark.parametrize("package", PACKAGES)
def test_only_the_command_line_imports_the_command_line(package):
    library = [
        (m, names) for m, names in modules(package) if not {"cli", "__main__"} & {*m.split(".")}
    ]
    assert [(m, n) for m, names in library for n in names if "cli" in n.split(".")] == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {name: imports for package in PACKAGES for name, imports in modules(package)}
    assert len(list(TopologicalSorter(graph).static_order())) > len(graph)


def test_a_live_monitor_imports_no_heavy_library(tmp_path):
    words = [sys.executable, "-X", "importtime", "-m", "stream", "monitor", "-"]
    words += ["--log", tmp_path / "a.aflog", "--record", tmp_path / "a.csv"]
    run = subprocess.run(words, input="800\n" * 200, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in run.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"pandas", "scipy", "matplotlib", "analyzer", "firmware_sim"}
