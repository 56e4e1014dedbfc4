"""What the table of formats takes a file for."""

from stream.formats.read import kinds_in
from stream.formats.registry import Holds


def is_episode_table(path):
    return Holds.EPISODES in kinds_in(path)
