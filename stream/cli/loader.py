"""Loading a subcommand from its entry point."""

import argparse
from collections.abc import Callable
from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import NoReturn

from stream.core.errors import AfstreamError
from stream.core.text import DISCLAIMER, printable

GROUP = "afstream.commands"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {printable(message)}; see `{self.prog} --help`\n")


def load_command(name: str) -> tuple[argparse.ArgumentParser, Callable[[argparse.Namespace], int]]:
    """The parser of a subcommand, and the function that runs it."""
    commands = entry_points(group=GROUP)
    if name not in commands.names:
        close = get_close_matches(name, commands.names, n=1)
        remedy = f"did you mean `{close[0]}`?" if close else "`afstream --help` lists them"
        raise AfstreamError(f"there is no command `{name}`; {remedy}")
    module = commands[name].load()
    description, heading, examples = (module.__doc__ or "").partition("examples:")
    parser = _Parser(
        prog=f"afstream {name}",
        description=description.strip(),
        epilog=f"{heading}{examples}\n{DISCLAIMER}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,  # an abbreviation would break when a flag is added
    )
    module.add_arguments(parser)
    return parser, module.run


def completion_script(shell: str) -> str:
    """What a shell must run to complete every subcommand and its flags."""
    import shtab

    if shell not in shtab.SUPPORTED_SHELLS:
        raise AfstreamError(f"give --completion one of {', '.join(shtab.SUPPORTED_SHELLS)}")
    root = argparse.ArgumentParser("afstream")
    commands = root.add_subparsers()
    for name in sorted(entry_points(group=GROUP).names):
        parser = load_command(name)[0]
        job = (parser.description or "").partition("\n")[0]
        added = commands.add_parser(name, help=job, parents=[parser], add_help=False)
        for action in added._actions:
            if action.nargs != 0 and not (action.choices or action.type):
                vars(action)["complete"] = shtab.FILE
    return shtab.complete(root, shell)
