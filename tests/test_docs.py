"""The manual's examples run, its other commands parse, and its links lead somewhere."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from stream.cli.loader import load_command
from stream.cli.main import OVERVIEW

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
RUNNERS = {
    "python": [sys.executable, "-W", "error", "-c"],
    "sh": ["bash", "-euo", "pipefail", "-c"],
}


def blocks(page, language):
    text = page.read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize(
    ("page", "language"),
    [(page, language) for page in PAGES for language in RUNNERS if blocks(page, language)],
    ids=lambda value: getattr(value, "name", value),
)
def test_examples_run(page, language, tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    run = subprocess.run(
        [*RUNNERS[language], "\n".join(blocks(page, language))],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert run.returncode == 0, run.stderr


def test_every_other_command_line_parses():
    texts = [block for page in PAGES for block in blocks(page, "console")]
    for name in re.findall(r"^  (\w+)  ", OVERVIEW, re.MULTILINE):
        texts.append(load_command(name)[0].epilog)
    lines = re.findall(r"^[$ ]*afstream (\w[^#(<>|&\n]*)", "\n".join(texts), re.MULTILINE)
    commands = [shlex.split(line) for line in lines if not line.startswith("is a research")]
    assert len(commands) > 50
    for name, *words in commands:
        load_command(name)[0].parse_intermixed_args(words)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    for page in PAGES[1:]:
        assert f"]({page.relative_to(ROOT).as_posix()})" in readme


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_images_and_source_files_that_a_page_names_exist(page):
    text = page.read_text(encoding="utf-8")
    for name in re.findall(r'<img src="([^"]+)"', text):
        assert (page.parent / name).exists(), name
    for name in re.findall(r"`(\w+/[\w/]+\.(?:py|pyx|json))`", text):
        assert (ROOT / name).exists(), name
