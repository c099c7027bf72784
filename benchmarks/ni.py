"""Net interchange: Table 1 of Ferryman et al. on real cases, with `auto` and LightGBM beside it.

python -m benchmarks.ni --data DIR [--models auto,svr] [--schedule-ahead 1h]
"""

import argparse
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.cases import Case, backtest
from benchmarks.ni_peers import lightgbm_forecasts
from benchmarks.protocol import (
    EARLY_DAYS,
    Score,
    Trial,
    best_peer,
    find_trials,
    print_summary,
    protocol_parser,
)
from gridcast.backtesting.moe import overall_moe, weekly_moe
from gridcast.demo.simulator import simulate
from gridcast_models.families.ni import FAMILY
from gridcast_schemas import Config
from gridcast_schemas.time import format_minutes, parse_minutes
from gridcast_streams.native import in_known_order

LEADS = (15, 60, 120, 180, 240)
PEER_LEADS = (15, 60, 240)
NAIVE = ("schedule", "last_miss", "persistence")
TARGET = 0.93


def with_late_schedules(trial: Trial, minutes: int) -> Trial:
    """No schedule is known until `minutes` before its interval starts. No score is recorded."""
    issued = pl.max_horizontal("issued", pl.col("time") - pl.duration(minutes=minutes))
    planned = (pl.col("kind") == "ni_schedule") & pl.col("issued").is_not_null()
    readings = trial.case.readings.with_columns(
        issued=pl.when(planned).then(issued).otherwise("issued")
    )
    name = f"{trial.name}/{format_minutes(minutes)}"
    case = replace(trial.case, name=name, readings=in_known_order(readings))
    return replace(trial, case=case, recorded={})


def moe(trial: Trial, tie: str, forecast: np.ndarray) -> float:
    """In %, over the scored weeks."""
    rows = pl.DataFrame({"time": trial.times, "actual": trial.actual(tie), "value": forecast})
    rows = rows[trial.first :].drop_nans().with_columns(pl.from_epoch("time"))
    labels = {key: pl.lit("ni") for key in ("kind", "series", "model")}
    rows = rows.with_columns(**labels, lead=0, origin="time", baseline="value")
    return 100 * overall_moe(weekly_moe(rows.lazy()))["moe"].item()


def early_error(trial: Trial, tie: str, forecast: np.ndarray) -> float:
    """The mean absolute error of the first 14 days, in MW."""
    return float(np.nanmean(np.abs(forecast - trial.actual(tie))[: EARLY_DAYS * trial.per_day]))


def print_row(name: str, figures: Mapping[int, float | None], digits: int = 2) -> None:
    cells = ("" if figures.get(lead) is None else f"{figures[lead]:.{digits}f}" for lead in LEADS)
    print(f"  {name:<28}", *(f"{cell:>7}" for cell in cells), flush=True)


def compare(trial: Trial, tie: str, forecasts: pl.DataFrame, fit_peer: bool) -> list[Score]:
    """Print a tie's table."""
    leads = [lead for lead in LEADS if 60 * lead % trial.step == 0]
    made = {
        model: {lead: trial.placed(forecasts.filter(model=model, lead=lead)) for lead in leads}
        for model in sorted(forecasts["model"].unique())
    }
    print(f"{trial.name}, {tie}{' (held out)' * trial.held_out}: MOE in %")
    print(f"  {'':<28}", *(f"{format_minutes(lead):>7}" for lead in LEADS))
    errors = {model: {lead: moe(trial, tie, made[model][lead]) for lead in leads} for model in made}
    for model, own in errors.items():
        print_row(model, own)
    compared = [lead for lead in leads if lead in PEER_LEADS]
    recorded = {lead: trial.recorded.get(str(lead), {}).get("lightgbm") for lead in compared}
    fitted = {
        lead: moe(trial, tie, lightgbm_forecasts(trial, tie, trial.steps(lead)))
        for lead in (compared if fit_peer else ())
    }
    peer = {lead: best_peer(recorded[lead], fitted.get(lead)) for lead in compared}
    ratios = {lead: errors["auto"][lead] / peer[lead] for lead in compared if peer[lead]}
    print_row("LightGBM, fitted", fitted)
    print_row("LightGBM, recorded", recorded)
    print_row("auto / the better of them", ratios, 3)

    scored = forecasts.filter(
        pl.col("time").dt.epoch("s") >= trial.times[trial.first], model="auto"
    )
    covered = scored.group_by("lead").agg(100 * pl.col("actual").is_between("q05", "q95").mean())
    coverage = dict(covered.rows())
    print_row("auto q05-q95, %", coverage, 1)
    for name, models in {"auto": ["auto"], "best naive": NAIVE}.items():
        early = {k: min(early_error(trial, tie, made[m][k]) for m in models) for k in leads}
        print_row(f"{EARLY_DAYS} days' MAE, {name}", early, 0)
    return [
        Score(trial.name, format_minutes(lead), trial.held_out, ratios.get(lead), coverage[lead])
        for lead in compared
    ]


def run_trial(trial: Trial, arguments: argparse.Namespace) -> list[Score]:
    models = list(dict.fromkeys(["auto", *arguments.models.split(","), *NAIVE]))
    outcome = backtest(trial.alone(), "ni", LEADS, models)
    fit_peer = not (arguments.no_lightgbm or arguments.recorded_peers)
    scores = [
        score
        for tie in trial.scored
        for score in compare(trial, tie, outcome.forecasts.filter(series=tie), fit_peer)
    ]
    years = len(trial.scored) * len(trial.times) / trial.per_day / 365
    print(f"  these models took {outcome.cpu_seconds / years:.1f} s of CPU per tie and year")
    return scores


def main() -> None:
    options = protocol_parser(__doc__)
    options.add_argument(
        "--models", default=",".join(FAMILY.models), help="auto and the naive ones always run"
    )
    options.add_argument("--no-lightgbm", action="store_true", help="it takes most of the time")
    options.add_argument(
        "--schedule-ahead",
        type=parse_minutes,
        metavar="TIME",
        help="issue each schedule only so long before its interval, as in 1h",
    )
    arguments = options.parse_args()
    trials = find_trials(arguments, "ni")
    if (minutes := arguments.schedule_ahead) is not None:
        trials = (with_late_schedules(t, minutes) for t in trials if t.names("ni_schedule"))
    scores = [score for trial in trials for score in run_trial(trial, arguments)]
    if not scores:
        raise SystemExit(f"no such case in {arguments.data}; see --case and --held-out")
    print_summary("net interchange", scores, TARGET)
    if not arguments.case and minutes is None:
        year = simulate(365, meters=0).filter(pl.col("kind").is_in(["ni", "ni_schedule"]))
        seconds = backtest(Case("simulated", year, Config()), "ni", None).cpu_seconds
        print(f"auto on a simulated tie-year, 15 minutes, 16 leads: {seconds:.1f} s of CPU")


if __name__ == "__main__":
    main()
