"""Puts a snapshot together from its pieces."""

from collections.abc import Mapping

import numpy as np

from gridcast_models.core.state import State
from gridcast_streams.incremental.pages import Pages, decode_pieces
from gridcast_streams.incremental.sections import join
from gridcast_streams.incremental.writing import RESTLESS, UNKNOWN, SnapshotWriter, Stored
from gridcast_streams.snapshot import DamagedState, decode_state, opening


def decode_snapshot(index: bytes, pieces: Mapping[str, bytes]) -> tuple[State, SnapshotWriter]:
    """The state, and a writer that builds on these pieces. Raises DamagedState."""
    sections, stored = decode_state(index), dict[str, Stored]()

    def pages_of(key: str) -> Pages:
        base, delta, checksum = sections[key]
        pages, in_delta, in_base = decode_pieces(base and pieces[base], pieces[delta])
        hashes = pages.hashes()
        changes = np.where(in_delta, RESTLESS, UNKNOWN).astype(np.uint8)
        # Where the delta covers a page of the base, that page's hash is unknown.
        base_hashes = np.where(in_delta, 0, hashes)
        stored[key] = own = Stored(base, delta, in_base, base_hashes, hashes, changes)
        if own.checksum != checksum:
            raise DamagedState("the state is damaged: its pieces do not belong together")
        return pages

    with opening():
        return join(pages_of), SnapshotWriter(stored)
