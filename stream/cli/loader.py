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
