"""`gridcast backtest`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gridcast.cli.options import CommandsPath, ConfigPath, Files, Only, read_config, split
from gridcast.cli.progress import show_progress
from gridcast.cli.quality import print_quality
from gridcast.cli.read_options import open_files, with_read_options
from gridcast.quality import sum_up
from gridcast_schemas.errors import ConfigError, InputError
from gridcast_schemas.kinds import choose_families
from gridcast_schemas.time import parse_minutes

if TYPE_CHECKING:
    from gridcast.readers import ReadOptions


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
    save_state: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Save what was learned, to warm up a deployment with it."
        ),
    ] = None,
    jobs: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Share the series out among this many processes.",
            show_default="one per core, if there is enough work",
        ),
    ] = None,
) -> None:
    """Forecast through history as if it were live, and score the result. Needs no server."""
    from gridcast.backtesting.evaluation import evaluate
    from gridcast.backtesting.run import run_backtest
    from gridcast.backtesting.shares import share_out
    from gridcast.report.page import write_report
    from gridcast.report.terminal import print_scores
    from gridcast_streams.history import read_commands
    from gridcast_streams.pipeline import Pipeline
    from gridcast_streams.snapshot import decode_state
    from gridcast_streams.state_file import write_state_file

    settings, wanted = read_config(config), choose_families(split(only))
    minutes = [parse_minutes(lead) for lead in split(leads) or ()] or None
    names = split(models) or ["auto"]
    actions = read_commands(commands) if commands else []
    if save_state:
        _check_place(save_state, out)
    with open_files(files, read_options, settings) as source:
        families = [family for family in wanted if family in source.kinds]
        if not families:
            found = ", ".join(sorted(source.kinds)) or "no readings"
            raise InputError(f"nothing to forecast: wanted {', '.join(wanted)}; found {found}")
        pipeline = Pipeline(settings, families, names)
        shares = share_out(source.frames(), pipeline, jobs)
        with (
            show_progress("backtest", source.rows) as advance,
            run_backtest(
                source.frames(), pipeline, out, minutes, actions, advance, shares, bool(save_state)
            ) as result,
        ):
            if save_state:
                states = {name: list(map(decode_state, own)) for name, own in result.states.items()}
                write_state_file(save_state, states)
            evaluation = evaluate(result, settings, minutes, len(names))
        write_report(
            out / "report.html",
            evaluation,
            files,
            result.rejections,
            source.warnings(),
            result.quality,
        )
    for reason, count in result.rejections.most_common(10):
        print(f"warning: {count:,} rejected: {reason}", file=sys.stderr)
    print_scores(evaluation)
    print_quality({family: sum_up(own) for family, own in result.quality.items()})
    alerts = f", with {result.alerts:,} alerts" if "lmp" in pipeline.engines else ""
    print(f"\nWritten to {out}{alerts}. The report is {out / 'report.html'}")


def _check_place(state: Path, out: Path) -> None:
    """Before the run, which may be long."""
    if state.is_dir():
        raise ConfigError(f"--save-state needs a file, but {state} is a folder")
    if not state.parent.is_dir() and state.parent.resolve() != out.resolve():
        raise ConfigError(f"--save-state: there is no folder {state.parent}")
