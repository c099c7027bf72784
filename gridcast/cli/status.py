"""`gridcast status`."""

from typing import TYPE_CHECKING

import msgspec
import typer

from gridcast.cli.options import DEFAULT_REDIS, AsJson, ConfigPath, Redis, read_config
from gridcast.cli.tables import number, percent, print_table
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.time import to_text

if TYPE_CHECKING:
    from gridcast_streams.store.health import FamilyHealth
    from gridcast_streams.store.reports import WorkerReport

_NAMED = 5


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    config: ConfigPath = None, redis: Redis = DEFAULT_REDIS, as_json: AsJson = False
) -> None:
    """Show the workers, their lag, each family's scores, and stale or degraded series."""
    from gridcast_streams.store.board import Board
    from gridcast_streams.store.client import connect, reaching

    board = Board(connect(redis), read_config(config).prefix)
    with reaching(board.client):
        workers = board.workers()
        families = [health for health in map(board.health, FAMILIES) if health.series]
        stale = {h.family: board.stale(h.family, _NAMED) for h in families if h.stale}
        degraded = {h.family: board.degraded(h.family, _NAMED) for h in families if h.degraded}
    if as_json:
        whole = {"workers": workers, "families": families, "stale": stale, "degraded": degraded}
        print(msgspec.json.encode(whole).decode())
        return
    _print_workers(workers)
    print()
    _print_families(families)
    for family, names in stale.items():
        print(f"stale {family}: {', '.join(names)}")
    for family, flagged in degraded.items():
        named = (f"{name} ({', '.join(flags)})" for name, flags in flagged.items())
        print(f"degraded {family}: {', '.join(named)}")


def _print_workers(workers: list["WorkerReport"]) -> None:
    if not workers:
        print("No worker is running.")
        return
    rows = [
        (
            worker.name,
            "ready" if worker.ready else "not ready",
            ",".join(worker.families),
            worker.url,
            str(len(worker.partitions)),
            f"{sum(part.lag for part in worker.partitions):,}",
        )
        for worker in workers
    ]
    print_table(("worker", "state", "families", "routes", "partitions", "lag"), rows, 4)
    for part in (part for worker in workers for part in worker.partitions if part.problem):
        print(f"HALTED {part.topic}[{part.partition}]: {part.problem}")


def _print_families(families: list["FamilyHealth"]) -> None:
    if not families:
        print("No forecasts yet.")
        return
    header = "family", "origin", "series", "stale", "degraded", "MAE", "baseline MAE", "q05-q95"
    rows = [
        (
            health.family,
            to_text(health.origin) if health.origin else "-",
            *(f"{count:,}" for count in (health.series, health.stale, health.degraded)),
            number(health.mae),
            number(health.baseline_mae),
            percent(health.coverage),
        )
        for health in families
    ]
    print_table(header, rows, text_columns=2)
