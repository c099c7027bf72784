"""`gridcast status`."""

import time
from typing import TYPE_CHECKING, Annotated

import msgspec
import typer

from gridcast.cli.options import DEFAULT_REDIS, AsJson, ConfigPath, Redis, read_config
from gridcast.cli.quality import print_quality
from gridcast.cli.series_status import show_series
from gridcast.cli.tables import age, number, percent, print_table, printable
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.time import to_seconds, to_text

if TYPE_CHECKING:
    from gridcast.concerns import Concern
    from gridcast_streams.store.health import FamilyHealth
    from gridcast_streams.store.rejections import Rejected
    from gridcast_streams.store.reports import WorkerReport
    from gridcast_streams.store.source_reports import SourceReport

_NAMED = 5


def register(app: typer.Typer) -> None:
    app.command()(status)


def status(
    config: ConfigPath = None,
    redis: Redis = DEFAULT_REDIS,
    as_json: AsJson = False,
    series: Annotated[
        str | None, typer.Option(metavar="NAME", help="Show just this series and its data.")
    ] = None,
) -> None:
    """Show the workers, the sources, each family's scores, and all that needs attention."""
    from gridcast.concerns import Situation
    from gridcast_streams.store.board import Board
    from gridcast_streams.store.client import connect, reaching

    prefix = read_config(config).prefix
    board = Board(connect(redis), prefix)
    with reaching(board.client):
        if series is not None:
            show_series(board, series, as_json)
            return
        situation = Situation.read(board)
        concerns, dead_letters = situation.concerns(), board.deliveries.count_dead_letters()
        families = [health for health in map(board.health, FAMILIES) if health.series]
        stale = {h.family: board.stale(h.family, _NAMED) for h in families if h.stale}
        degraded = {h.family: board.degraded(h.family, _NAMED) for h in families if h.degraded}
    ages = {h.family: max(int(time.time()) - h.origin, 0) for h in families if h.origin}
    if as_json:
        whole = {
            "workers": situation.workers,
            "sources": situation.sources,
            "families": families,
            "stale": stale,
            "degraded": degraded,
            "data_age_seconds": ages,
            "quality": {health.family: situation.quality[health.family] for health in families},
            "concerns": concerns,
            "rejections": situation.rejections(),
            "dead_letters": dead_letters,
        }
        print(msgspec.json.encode(whole).decode())
        return
    _print_concerns(concerns)
    _print_workers(situation.workers)
    _print_sources(situation.sources)
    _print_rejections(situation.rejections())
    print()
    _print_families(families, ages)
    for family, names in stale.items():
        print(printable(f"stale {family}: {', '.join(names)}"))
    for family, flagged in degraded.items():
        named = (f"{name} ({', '.join(flags)})" for name, flags in flagged.items())
        print(printable(f"degraded {family}: {', '.join(named)}"))
    print_quality(situation.quality)


def _print_concerns(concerns: list["Concern"]) -> None:
    for concern in concerns:
        label = concern.label.upper() if concern.severity == "error" else concern.label
        # Scripts look for `HALTED topic[partition]:`.
        print(printable(f"{label}{'' if label == 'HALTED' else ':'} {concern.text}"))
    if concerns:
        print()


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


def _print_sources(sources: list["SourceReport"]) -> None:
    rows = [
        (
            *(source.name, source.type, source.state),
            to_text(to_seconds(source.newest)) if source.newest else "-",
            *(f"{count:,}" for count in (source.readings, source.rejected)),
        )
        for source in sources
    ]
    if rows:
        print()
        print_table(("source", "type", "state", "newest reading", "readings", "rejected"), rows, 4)


def _print_rejections(rejections: list["Rejected"]) -> None:
    if rejections:
        print()
    for found in rejections:
        print(f"rejected {found.count:,}, last at {to_text(int(found.at))}: ", end="")
        print(printable(found.reason), printable(found.example), sep="\n  ")


def _print_families(families: list["FamilyHealth"], ages: dict[str, int]) -> None:
    if not families:
        print("No forecasts yet.")
        return
    header = (
        "family",
        "origin",
        "series",
        "stale",
        "degraded",
        "MAE",
        "best naive",
        "its MAE",
        "q05-q95",
    )
    rows = [
        (
            health.family,
            to_text(health.origin) if health.origin else "-",
            *(f"{count:,}" for count in (health.series, health.stale, health.degraded)),
            number(health.mae),
            health.naive or "-",
            number(health.naive_mae),
            percent(health.coverage),
            age(ages[health.family]) if health.family in ages else "-",
        )
        for health in families
    ]
    print_table((*header, "data age"), rows, text_columns=2)
