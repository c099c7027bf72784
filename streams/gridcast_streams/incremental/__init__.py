"""Snapshots that cost what has changed: format 3, which is kept in Redis only.

The state is cut into `sections`, and each section into `pages`. A section is stored as two pieces:
a base with the pages that seldom change, and a delta with the others. A snapshot names the pieces
that it consists of, and shares with the one before it those that are still right.
"""

from gridcast_streams.incremental.reading import decode_snapshot
from gridcast_streams.incremental.writing import Capture, Encoded, SnapshotWriter

__all__ = ["Capture", "Encoded", "SnapshotWriter", "decode_snapshot"]
