"""Takes a snapshot while the engine goes on, and encodes what Redis does not have yet."""

import secrets
import threading
import zlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from gridcast_models.core.arrays import Array, Bools
from gridcast_models.core.state import State
from gridcast_streams.incremental.pages import Pages, encode_piece, to_pages
from gridcast_streams.incremental.sections import HEAD, SERIES, split
from gridcast_streams.snapshot import encode_state

# A page is kept out of the base while it has changed in two of its section's last four changes.
_IS_RESTLESS = np.array([changes.bit_count() >= 2 for changes in range(16)])
# As the changes of a page that nothing is known of: one more makes it restless.
UNKNOWN, RESTLESS = 0b0001, 0b0011
# The share of misplaced pages at which a base is written anew. It differs by section, so that
# Redis never has to hold two bases of them all.
_LEAST_WASTE, _MOST_WASTE = 0.04, 0.1


@dataclass(frozen=True)
class Stored:
    """What Redis holds of a section. The arrays have an item per page."""

    base: str | None
    delta: str
    in_base: Bools
    base_hashes: Array
    hashes: Array
    changes: Array  # a bit for each of the section's last four changes, the newest lowest

    @cached_property
    def checksum(self) -> int:
        return zlib.crc32(self.hashes.data)


class Encoded(NamedTuple):
    sections: bytes  # the index: each section's base, delta and checksum
    needed: list[str]  # the ids of all its pieces
    pieces: dict[str, bytes]  # those that are new


@dataclass
class SnapshotWriter:
    """Of one partition. `stored` are the sections of the snapshot that its state came from."""

    stored: dict[str, Stored] = field(default_factory=dict)
    _changed: set[str] | None = None  # the names since the last capture; None for all
    _capture: "Capture | None" = None

    def before_change(self, names: Iterable[str] | None = None) -> None:
        """Call before the engine takes readings of these names, or does any other work."""
        keys = None if names is None else {SERIES + name for name in names}
        if capture := self._capture:
            capture.copy(keys)
        if keys is None:
            self._changed = None
        elif self._changed is not None:
            self._changed |= keys

    def capture(self, state: State) -> "Capture":
        """Call while the engine rests. Unless `confirm` follows, the next is written in full."""
        self._capture = Capture(split(state), self.stored, self._changed)
        self.stored, self._changed = {}, set()
        return self._capture

    def confirm(self, capture: "Capture") -> None:
        """Redis has taken this snapshot."""
        self.stored, self._capture = capture.stored, None


class Capture:
    """The state at one offset. A series is copied when its turn comes, or before it changes."""

    def __init__(
        self, sections: dict[str, Any], before: dict[str, Stored], changed: set[str] | None
    ) -> None:
        self._before, self._lock = before, threading.Lock()
        self.stored = {
            key: before[key]
            for key in sections
            if key.startswith(SERIES) and key in before and changed is not None
            if key not in changed
        }
        self._copies = {HEAD: to_pages(sections.pop(HEAD))}
        self._waiting = {key: own for key, own in sections.items() if key not in self.stored}
        self._order = [HEAD, *self._waiting]
        self._pieces: dict[str, bytes] = {}
        self._token, self._numbers = secrets.token_hex(6), count()

    def copy(self, keys: set[str] | None) -> None:
        with self._lock:
            for key in list(self._waiting) if keys is None else self._waiting.keys() & keys:
                if key.startswith(SERIES):
                    self._copies[key] = to_pages(self._waiting[key])
                    del self._waiting[key]

    def encode(self, give_way: Callable[[], None] = lambda: None) -> Encoded:
        """Any thread may call this, once. `give_way` is called before each section."""
        for key in self._order:
            give_way()
            self.copy({key})
            with self._lock:
                pages, rows = self._copies.pop(key, None), self._waiting.pop(key, None)
            self.stored[key] = self._encode(key, pages or to_pages(rows))
        index = {key: (own.base, own.delta, own.checksum) for key, own in self.stored.items()}
        needed = [piece for own in index.values() for piece in own[:2] if piece]
        pieces, self._pieces = self._pieces, {}
        return Encoded(encode_state(index), needed, pieces)

    def _encode(self, key: str, pages: Pages) -> Stored:
        hashes, old = pages.hashes(), self._before.get(key)
        if old is None:
            changes = np.full(len(hashes), UNKNOWN, np.uint8)
            return self._with_new_base(pages, hashes, changes)
        if np.array_equal(hashes, old.hashes):
            return old
        size = len(hashes)
        changes = _fitted(old.changes, size) << 1 & 0b1111 | (hashes != _fitted(old.hashes, size))
        usable = _fitted(old.in_base, size) & (hashes == _fitted(old.base_hashes, size))
        outdated = np.count_nonzero(old.in_base) - np.count_nonzero(usable)
        at_rest = np.count_nonzero(~usable & ~_IS_RESTLESS[changes])
        limit = _LEAST_WASTE + (_MOST_WASTE - _LEAST_WASTE) * zlib.crc32(key.encode()) / 2**32
        if max(outdated, at_rest) > limit * size:
            return self._with_new_base(pages, hashes, changes)
        delta = self._add(pages, ~usable)
        return Stored(old.base, delta, old.in_base, old.base_hashes, hashes, changes)

    def _with_new_base(self, pages: Pages, hashes: Array, changes: Array) -> Stored:
        in_base = ~_IS_RESTLESS[changes]
        base = self._add(pages, in_base) if in_base.any() else None
        return Stored(base, self._add(pages, ~in_base), in_base, hashes, hashes, changes)

    def _add(self, pages: Pages, chosen: Bools) -> str:
        piece = f"{self._token}-{next(self._numbers)}"
        self._pieces[piece] = encode_piece(pages, chosen)
        return piece


def _fitted(items: Array, size: int) -> Array:
    """Cut, or filled up with zeros."""
    if len(items) >= size:
        return items[:size]
    return np.concatenate((items, np.zeros(size - len(items), items.dtype)))
