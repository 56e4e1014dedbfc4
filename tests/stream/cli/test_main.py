import subprocess
import sys
from importlib.metadata import entry_points

import pytest

from stream.cli.loader import GROUP, load_command

COMMANDS = sorted(entry_points(group=GROUP).names)


def test_the_overview_lists_every_command(cli):
    overview = cli("--help").out
    assert "not a medical device" in overview
    assert [name for name in COMMANDS if f"\n  {name} " not in overview] == []


def test_the_overview_imports_nothing_heavy():
    code = "import sys; from stream.cli.main import main; main([]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "importlib.metadata", "rich"} & set(loaded.stdout.split())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_explains_itself(cli, name):
    result = cli(name, "--help")
    assert result.status == 0
    assert f"examples:\n  afstream {name}" in result.out
    assert [action.dest for action in load_command(name)[0]._actions if not action.help] == []


def test_a_mistyped_command_gets_a_suggestion(cli):
    result = cli("analyse", "x")
    assert (result.status, result.out) == (1, "")
    assert "did you mean `analyze`" in result.err


def test_a_bad_flag_gets_one_line(cli):
    result = cli("detect", "x", "--min-episode", "nan")
    assert (result.status, result.err.count("\n")) == (2, 1)


def test_a_name_cannot_steer_the_terminal(cli):
    assert "\x1b" not in cli("log", "\x1b[2Jnight").err


def test_bash_completes_commands_flags_and_choices(cli):
    def offered(*words):
        line = f"COMP_WORDS=(afstream {' '.join(words)}); COMP_CWORD={len(words)}"
        script = (
            f'{cli("--completion", "bash").out}\n{line}\n_shtab_afstream\necho "${{COMPREPLY[@]}}"'
        )
        return subprocess.run(["bash"], input=script, capture_output=True, text=True).stdout.split()

    assert offered("ins") == ["inspect"]
    assert offered("detect", "--whole") == ["--whole-record"]
    assert offered("detect", "--detector", "cl") == ["classic"]
    assert "bash" in cli("--completion", "dos").err
