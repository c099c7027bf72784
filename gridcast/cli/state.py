"""`gridcast state`."""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from gridcast.cli.options import (
    DEFAULT_KAFKA,
    DEFAULT_REDIS,
    AsJson,
    ConfigPath,
    Kafka,
    Only,
    Redis,
    read_config,
    split,
)
from gridcast.cli.tables import print_table
from gridcast_schemas import Config
from gridcast_schemas.errors import ConfigError, StateError
from gridcast_schemas.kinds import choose_families
from gridcast_schemas.time import to_text

if TYPE_CHECKING:
    from gridcast_streams.state_file import StateFile

state = typer.Typer(
    help="List, export, import and remove what the workers have learned.", no_args_is_help=True
)


def register(app: typer.Typer) -> None:
    app.add_typer(state, name="state")


@state.command("list")
def list_state(
    only: Only = None,
    series: Annotated[bool, typer.Option("--series", help="A line per series instead.")] = False,
    as_json: AsJson = False,
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Show the snapshot of each partition."""
    from gridcast_streams.store.client import connect, reaching

    prefix, client = read_config(config).prefix, connect(redis)
    describe = _series_rows if series else _partition_rows
    with reaching(client):
        rows = [row for f in choose_families(split(only)) for row in describe(client, prefix, f)]
    if as_json:
        print(msgspec.json.Encoder().encode_lines(rows).decode(), end="")
    elif rows:
        print_table(list(rows[0]), [list(map(str, row.values())) for row in rows], text_columns=9)
    else:
        print("There are no snapshots.")


def _partition_rows(client: object, prefix: str, family: str) -> list[dict[str, object]]:
    from gridcast_streams.store.snapshots import Snapshots, stored_partitions

    rows: list[dict[str, object]] = []
    for partition in stored_partitions(client, prefix, family):
        snapshots = Snapshots(client, prefix, family, partition)
        try:
            header = snapshots.header()
        except StateError:
            header = None
        rows.append(
            {
                "family": family,
                "partition": partition,
                "series": header and header.series,
                "offset": header and header.offset,
                "bytes": snapshots.size(),
                "age_seconds": header and round(time.time() - header.saved_at),
                "format": header.format if header else "damaged",
            }
        )
    return rows


def _series_rows(client: object, prefix: str, family: str) -> list[dict[str, object]]:
    from gridcast_streams.engine.group import stored_origins
    from gridcast_streams.state_transfer import stored_states

    return [
        {"family": family, "series": name, "partition": partition, "origin": to_text(origin)}
        for partition, _, stored in stored_states(client, prefix, family)
        for group in stored["engine"]["groups"]
        for name, origin in sorted(stored_origins(group).items())
    ]


@state.command()
def export(
    file: Annotated[Path, typer.Argument(help="The file to write.")],
    only: Only = None,
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Write the newest snapshots to a file. The workers may go on running."""
    from gridcast_streams.state_file import write_state_file
    from gridcast_streams.state_transfer import export_state
    from gridcast_streams.store.client import connect, reaching

    settings, client = read_config(config), connect(redis)
    with reaching(client):
        exported = export_state(client, settings, choose_families(split(only)))
    if not exported.engines:
        raise StateError("there are no snapshots to export")
    write_state_file(file, exported.engines, exported.places)
    print(f"Exported {', '.join(exported.engines)} to {file}.")


@state.command("import")
def import_state(
    file: Annotated[
        Path, typer.Argument(help="From `gridcast state export` or `backtest --save-state`.")
    ],
    only: Only = None,
    replace: Annotated[bool, typer.Option("--replace", help="Replace existing state.")] = False,
    config: ConfigPath = None,
    kafka: Kafka = DEFAULT_KAFKA,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Start the workers from a file's state. Stop those of its families first."""
    from gridcast_streams.state_file import read_state_file

    source = read_state_file(file)
    families = [family for family in choose_families(split(only)) if family in source.engines]
    if not families:
        raise StateError(f"{file} holds only {', '.join(source.engines) or 'nothing'}")
    _install(source, families, None, replace, read_config(config), kafka, redis)


@state.command()
def reset(
    family: Annotated[str, typer.Argument(help="ni, lmp, load, reactive or meter.")],
    partition: Annotated[int | None, typer.Option(min=0, help="Just this partition.")] = None,
    replace: Annotated[bool, typer.Option("--replace", help="Give up existing state.")] = False,
    config: ConfigPath = None,
    kafka: Kafka = DEFAULT_KAFKA,
    redis: Redis = DEFAULT_REDIS,
) -> None:
    """Start a family afresh, learning from what its log still holds."""
    from gridcast_streams.state_file import StateFile

    families = choose_families([family])
    _install(StateFile({}), families, partition, replace, read_config(config), kafka, redis)


def _install(
    source: "StateFile",
    families: list[str],
    partition: int | None,
    replace: bool,
    settings: Config,
    kafka: str,
    redis: str,
) -> None:
    from gridcast_streams.bus.address import parse_address
    from gridcast_streams.bus.admin import Admin
    from gridcast_streams.state_transfer import check_idle, install_state
    from gridcast_streams.store.client import connect, reaching
    from gridcast_streams.store.snapshots import stored_partitions

    client = connect(redis)
    with reaching(client), Admin(parse_address(kafka), settings) as admin:
        for family in families:
            check_idle(client, settings, family, partition)
            stored = stored_partitions(client, settings.prefix, family)
            if not replace and (stored if partition is None else partition in stored):
                raise StateError(f"{family} has state already: add --replace to give that up")
        for family in families:
            count = install_state(client, admin, settings, family, source, partition)
            print(f"{family} starts with {count:,} series.")


@state.command()
def remove(
    family: Annotated[str, typer.Argument(help="ni, lmp, load, reactive or meter.")],
    series: Annotated[str, typer.Argument(help="The exact name; context of this name goes too.")],
    config: ConfigPath = None,
    kafka: Kafka = DEFAULT_KAFKA,
) -> None:
    """Make a family forget a series. The workers do so when they reach this point of the log."""
    from gridcast_streams.bus.log import pack_forget
    from gridcast_streams.bus.producer import Producer
    from gridcast_streams.bus.replay import log_router

    settings = read_config(config)
    choose_families([family])
    if not series or not series.isprintable():
        raise ConfigError("a series' name has one or more printable characters")
    with Producer(kafka, settings) as producer:
        for _, partition, record in pack_forget(log_router(producer, settings), family, series):
            producer.send(producer.topics.log(family), record, partition=partition)
    print(f"{family} will forget {series}.")
