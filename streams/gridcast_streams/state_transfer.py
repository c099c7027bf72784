"""Moves state between a deployment's snapshots and files."""

from collections.abc import Collection, Iterator, Mapping

from gridcast_models.core.state import State
from gridcast_schemas import Config
from gridcast_schemas.errors import ConfigError, StateError
from gridcast_schemas.topics import Topics
from gridcast_streams.bus.admin import Admin
from gridcast_streams.bus.topics import TopicInfo
from gridcast_streams.engine import Engine
from gridcast_streams.incremental import SnapshotWriter
from gridcast_streams.router import partition_of
from gridcast_streams.snapshot import DamagedState, opening
from gridcast_streams.state_file import StateFile
from gridcast_streams.store import Board
from gridcast_streams.store.client import Client
from gridcast_streams.store.snapshots import Header, Snapshots, stored_partitions
from gridcast_streams.worker.recovery import read_snapshot


def stored_states(client: Client, prefix: str, family: str) -> Iterator[tuple[int, Header, State]]:
    """Each partition's newest snapshot that is whole."""
    for partition in stored_partitions(client, prefix, family):
        if found := stored_state(client, prefix, family, partition):
            yield partition, *found


def stored_state(
    client: Client, prefix: str, family: str, partition: int
) -> tuple[Header, State] | None:
    snapshots = Snapshots(client, prefix, family, partition)
    try:
        found = read_snapshot(snapshots, "current") or read_snapshot(snapshots, "previous")
    except DamagedState as error:
        if not (found := read_snapshot(snapshots, "previous")):
            raise StateError(f"{family}, partition {partition}: {error}") from None
    return found[:2] if found else None


def export_state(client: Client, config: Config, families: Collection[str]) -> StateFile:
    exported = StateFile({})
    for family in families:
        found = list(stored_states(client, config.prefix, family))
        if found:
            exported.engines[family] = [state["engine"] for _, _, state in found]
            exported.places[family] = {
                "log": found[0][1].log,
                "count": found[0][1].partitions,
                "partitions": [partition for partition, _, _ in found],
                "offsets": [state["offset"] for _, _, state in found],
                "sources": [state["sources"] for _, _, state in found],
            }
    return exported


def install_state(
    client: Client,
    admin: Admin,
    config: Config,
    family: str,
    source: StateFile,
    only: int | None = None,
) -> int:
    """Replace a family's snapshots, or `only` one partition's. Returns the number of series.

    State that came from this very log goes on from where it was. Any other starts at the oldest
    record of the log, whose readings are ignored as far as the state has them already.
    """
    name = admin.topics.log(family)
    topic, place = admin.create_topics()[name], source.places.get(family, {})
    if only is not None and only >= topic.partitions:
        raise ConfigError(f"{name} has the partitions 0 to {topic.partitions - 1}")
    engines, merged, installed = source.engines.get(family, []), Engine(family, config), 0
    with opening():
        for state in engines:
            merged.add_state(state)
    known = place["partitions"] if place.get("log") == topic.id else []
    for partition in range(topic.partitions) if only is None else [only]:
        offset, end = admin.span(name, partition)
        sources = {}
        engine = merged.get_state(lambda s, p=partition: partition_of(s, topic.partitions) == p)  # type: ignore[misc]
        if partition in known and offset <= place["offsets"][at := known.index(partition)] <= end:
            offset, sources = place["offsets"][at], place["sources"][at]
            engine = engines[at] if place["count"] == topic.partitions else engine
        snapshots = Snapshots(client, config.prefix, family, partition)
        installed += install_partition(snapshots, topic, engine, offset, sources)
    if only is None:
        for partition in stored_partitions(client, config.prefix, family):
            if partition >= topic.partitions:
                Snapshots(client, config.prefix, family, partition).retire()
    return installed


def install_partition(
    snapshots: Snapshots, topic: TopicInfo, engine: State, offset: int, sources: Mapping[str, int]
) -> int:
    """Replace a partition's snapshots by an engine's state. Returns the number of series."""
    series = sum(len(group["series"]) for group in engine["groups"])
    capture = SnapshotWriter().capture({"offset": offset, "sources": sources, "engine": engine})
    snapshots.save(Header(topic.id, topic.partitions, offset, series), capture.encode(), force=True)
    return series


def check_idle(client: Client, config: Config, family: str, only: int | None = None) -> None:
    """A running worker would overwrite installed state with its own."""
    topic = Topics(config.prefix).log(family)
    for worker in Board(client, config.prefix).workers():
        for part in worker.partitions:
            if part.topic == topic and only in (None, part.partition) and not part.problem:
                raise StateError(f"the worker {worker.name} is running {family}: stop it first")
