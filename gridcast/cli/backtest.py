"""`gridcast backtest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridcast.cli.options import CommandsPath, ConfigPath, Files, Only, read_config, split
from gridcast.cli.progress import show_progress
from gridcast.cli.read_options import open_files, with_read_options
from gridcast.cli.tables import number, percent, print_table
from gridcast_schemas.errors import InputError
from gridcast_schemas.kinds import UNITS, choose_families
from gridcast_schemas.time import format_minutes, parse_minutes

if TYPE_CHECKING:
    import polars as pl

    from gridcast_streams.readers import ReadOptions


def register(app: typer.Typer) -> None:
    app.command()(backtest)


@with_read_options
def backtest(
    files: Files,
    read_options: "ReadOptions",
    config: ConfigPath = None,
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("out"),
    only: Only = None,
    leads: Annotated[
        str | None, typer.Option(help="Write just these leads, such as 15m,1h,24h.")
    ] = None,
    models: Annotated[str, typer.Option(help="The models to write, such as auto,svr.")] = "auto",
    commands: CommandsPath = None,
) -> None:
    """Forecast through history as if it were live, and score the result. Needs no server."""
    from gridcast.backtesting.run import run_backtest
    from gridcast.backtesting.scores import scored_forecasts, summarise
    from gridcast_streams.history import read_commands
    from gridcast_streams.pipeline import Pipeline

    settings, wanted = read_config(config), choose_families(split(only))
    minutes = [parse_minutes(lead) for lead in split(leads) or ()] or None
    actions = read_commands(commands) if commands else []
    with open_files(files, read_options, settings) as source:
        families = [family for family in wanted if family in source.kinds]
        if not families:
            found = ", ".join(sorted(source.kinds)) or "no readings"
            raise InputError(f"nothing to forecast: wanted {', '.join(wanted)}; found {found}")
        pipeline = Pipeline(settings, families, split(models))
        with (
            show_progress("backtest", source.rows) as advance,
            run_backtest(source.frames(), pipeline, out, minutes, actions, advance) as result,
        ):
            scores = summarise(scored_forecasts(result, minutes))
    for reason, count in result.rejections.most_common(10):
        print(f"warning: {count:,} rejected: {reason}", file=sys.stderr)
    _print_scores(scores)
    alerts = f", with {result.alerts:,} alerts" if "lmp" in pipeline.engines else ""
    print(f"Written to {out}{alerts}.")


def _print_scores(scores: "pl.DataFrame") -> None:
    from gridcast_models.registry import get_family

    if scores.is_empty():
        print("Nothing to score: no forecast at these leads has an actual in the data.")
        return
    header = "kind", "model", "baseline", "unit", "lead", "MAE", "baseline MAE", "nMAE", "q05-q95"
    rows = [
        (
            row["kind"],
            row["model"],
            get_family(row["kind"]).baseline,
            UNITS[row["kind"]],
            format_minutes(row["lead"]),
            number(row["mae"]),
            number(row["baseline_mae"]),
            percent(row["nmae"]),
            percent(row["coverage"]),
        )
        for row in scores.iter_rows(named=True)
    ]
    print_table(header, rows, text_columns=4)
