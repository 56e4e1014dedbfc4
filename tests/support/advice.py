"""Following the advice of a reader's messages, as a user would."""

import argparse
import re
import shlex

from stream.cli.reading import add_reading_options, read_options_from
from stream.core.errors import AfstreamError
from stream.formats.read import read_recording

_FLAG = re.compile(r"(?<!drop )(?<!without )(--[a-z][a-z-]+)(?: ('[^']*'|[^\s,;:()]+))?")
_SWITCHES = ("--ecg",)


def options_of(flags):
    parser = argparse.ArgumentParser()
    add_reading_options(parser)
    return read_options_from(parser.parse_args(flags))


def follow_advice(path, knows=None, flags=(), read=read_recording):
    """Read a file, and again with what each message advises, until none names a new flag.

    `knows` has what only the user can know, as {"--fs": "250"}; None stands for a flag whose
    condition is not met. Any other flag takes the value that the message spells out after it.
    Gives the last result and the messages that were followed, and fails if none names a flag.
    """
    knows, followed = knows or {}, []
    given = dict(flags)
    while True:
        try:
            words = [word for pair in given.items() for word in pair if word]
            result = read(path, options_of(words))
            message, refused = " ".join(result.warnings), None
        except AfstreamError as error:
            message, refused = str(error).replace(str(path), ""), error
        dropped = re.findall(r"(?:drop|without) (--[a-z-]+)", message)
        advised = {flag: value for flag, value in given.items() if flag not in dropped}
        for flag, spelt in _FLAG.findall(message):
            if flag in _SWITCHES:
                advised[flag] = ""
            elif (value := knows.get(flag, "".join(shlex.split(spelt.rstrip("."))))) is not None:
                advised[flag] = value
        if advised == given:
            assert not refused, f"the advice leads nowhere: {message}"
            assert followed, f"no message names a flag: {message}"
            return result, followed
        assert message not in followed, f"the advice goes round in a circle: {message}"
        given, followed = advised, [*followed, message]
