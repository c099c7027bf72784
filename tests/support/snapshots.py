"""Snapshots, as a worker encodes them."""

from gridcast_streams.incremental import Encoded, SnapshotWriter


def encoded(state, writer=None):
    """With a `writer`, it builds on the last one, which is taken to have been saved."""
    writer = writer or SnapshotWriter()
    capture = writer.capture(state)
    done = capture.encode()
    writer.confirm(capture)
    return done


def made_up(needed, **pieces):
    """For the store, which does not look inside."""
    return Encoded(b"index", needed.split(), pieces)
