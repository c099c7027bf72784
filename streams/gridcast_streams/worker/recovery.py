"""Finding the state that a partition goes on from."""

import ctypes
import logging
from collections.abc import Callable

from gridcast_models.core.state import State
from gridcast_schemas import Config
from gridcast_schemas.errors import StateError
from gridcast_streams.bus.topics import TopicInfo
from gridcast_streams.engine import Engine
from gridcast_streams.incremental import SnapshotWriter, decode_snapshot
from gridcast_streams.snapshot import DamagedState, decode_state, opening
from gridcast_streams.steps import PartitionState
from gridcast_streams.store.snapshots import SNAPSHOT_FORMAT, Header, Snapshots

log = logging.getLogger(__name__)


def read_snapshot(snapshots: Snapshots, which: str) -> tuple[Header, State, SnapshotWriter] | None:
    """The writer builds on this snapshot's pieces."""
    found = snapshots.read(which)
    if found is None:
        return None
    header, data, pieces = found
    if header.format > SNAPSHOT_FORMAT:
        raise StateError(f"the snapshot is from a newer release (format {header.format}): upgrade")
    if header.format == SNAPSHOT_FORMAT:
        state, writer = decode_snapshot(data, pieces)
    else:
        state, writer = decode_state(data), SnapshotWriter()
    if state.get("offset") != header.offset:
        raise DamagedState("the state is damaged: its offset is not that of its header")
    return header, state, writer


def new_engine(snapshots: Snapshots, config: Config, topic: TopicInfo) -> Engine:
    """An engine without state, for the partition that has these snapshots."""
    partition = snapshots.partition, topic.partitions
    return Engine(snapshots.family, config, explain=True, partition=partition)


def recover(
    snapshots: Snapshots, config: Config, topic: TopicInfo, span: Callable[[], tuple[int, int]]
) -> PartitionState:
    """From the current snapshot, else the one before, else the whole log.

    Raises StateError, having changed nothing, where none of them joins up with the log. `span`
    gives the log's offsets; it is asked after each read, as the last owner may still be saving.
    """
    family, damaged = snapshots.family, dict[str, str]()
    advice = f"nothing was overwritten; see `gridcast state --help` to import or reset {family}"
    for which in ("current", "previous", None):
        restored = PartitionState(new_engine(snapshots, config, topic))
        try:
            found = read_snapshot(snapshots, which) if which else None
            if found is None and which:
                continue
            if found:
                header, state, restored.writer = found
                if problem := _mismatch(header, topic, span()):
                    raise StateError(f"{problem}; {advice}")
                with opening():
                    restored.set_state(state)
        except DamagedState as error:
            damaged[str(which)] = str(error)
            continue
        if found or span()[0] == 0:
            break
    else:
        cause = next(iter(damaged.values()), "there is no snapshot")
        raise StateError(f"{cause}, and the log no longer has its beginning; {advice}")
    for name, reason in reversed(damaged.items()):
        log.warning(
            "%s[%d]: %s (the %s snapshot); rebuilding from offset %d",
            *(family, snapshots.partition, reason, name, restored.offset),
        )
        snapshots.set_aside(name)
    restored.found_snapshot = bool(found or damaged)
    return restored


def return_freed_memory() -> None:
    """Loading replaces every model's fresh arrays, and glibc would keep their room for good."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def _mismatch(header: Header, topic: TopicInfo, span: tuple[int, int]) -> str | None:
    if header.log != topic.id:
        return "the log topic was recreated since the snapshot"
    if header.partitions != topic.partitions:
        return f"the log topic was repartitioned, from {header.partitions} to {topic.partitions}"
    if header.offset > span[1]:
        return f"the snapshot is at offset {header.offset}, but the log ends at {span[1]}"
    if header.offset < span[0]:
        return f"the snapshot is at offset {header.offset}, but the log now starts at {span[0]}"
    return None
