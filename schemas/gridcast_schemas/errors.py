"""Errors whose message is written for the user."""

from collections.abc import Iterable
from difflib import get_close_matches


class GridcastError(Exception):
    """A failure that the user can mend; the command line prints it as one line."""


class ConfigError(GridcastError, ValueError):
    """The configuration or an option is wrong."""


class InputError(GridcastError, ValueError):
    """A file, frame or message cannot be understood."""


class ServerError(GridcastError):
    """Kafka or Redis cannot be reached, or refuses us."""


class StateError(GridcastError):
    """Stored state cannot be used."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """Name the choice nearest to a misspelt word, or list them all."""
    names = list(choices)
    nearest = get_close_matches(word.strip().lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
