"""Search among a family's series."""

import fnmatch
import re
import threading
import time
from collections.abc import Collection

from gridcast_streams.store import Board

_REREAD_SECONDS = 300.0
# While series are being added, at most this share of the time goes to reading their names.
_BUSY_SHARE = 0.1


class NameIndex:
    """Holds the names in memory: Redis can neither ignore case nor return the first by name."""

    def __init__(self, board: Board, family: str) -> None:
        self._board, self._family = board, family
        self._names: list[str] = []
        self._folded: list[str] = []
        self._good_until = self._not_before = 0.0
        self._lock = threading.Lock()

    def matching(self, globs: Collection[str]) -> list[str]:
        """The names that match any glob as in the configuration, in one pass over them."""
        plain = set(globs)
        patterns = [fnmatch.translate(glob) for glob in plain if re.search(r"[*?\[]", glob)]
        fits = re.compile("|".join(patterns) or "(?!)").match
        return [name for name in self._current()[0] if name in plain or fits(name)]

    def search(self, query: str) -> list[str]:
        """The names that hold the text, or match it as a glob, in any case; an equal one first."""
        names, folded = self._current()
        if not (query := query.casefold()):
            return names
        pairs = zip(names, folded, strict=True)
        if "*" in query or "?" in query:
            fits = re.compile(fnmatch.translate(query)).match
            found = [name for name, text in pairs if fits(text) or query in text]
        else:
            found = [name for name, text in pairs if query in text]
        return sorted(found, key=lambda name: name.casefold() != query)

    def _current(self) -> tuple[list[str], list[str]]:
        with self._lock:
            started = time.monotonic()
            if started >= self._not_before and (
                started >= self._good_until
                or self._board.health(self._family).series != len(self._names)
            ):
                self._names = self._board.find(self._family)
                self._folded = [name.casefold() for name in self._names]
                took = time.monotonic() - started
                self._not_before = started + took / _BUSY_SHARE if self._names else 0.0
                self._good_until = started + _REREAD_SECONDS
            return self._names, self._folded
