"""Prices up to 48 hours ahead, their mean, and the chance of any spike within 1 and 4 hours.

python -m benchmarks.lmp_ahead --data DIR [--case NAME] [--held-out include] [--no-lightgbm]
"""

from dataclasses import replace

import numpy as np
import polars as pl
from msgspec import structs
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.cases import backtest
from benchmarks.protocol import (
    Score,
    Trial,
    find_trials,
    lightgbm,
    print_summary,
    protocol_parser,
    shifted,
    trailing_mean,
)
from gridcast_schemas.forecasts import SPIKE_SPANS

HOURS, MEAN_HOURS = (6, 12, 24, 48), (1, 4, 24)
PEER_HOURS = (24, 48)
_BIN_EDGES = (0.02, 0.1, 0.3, 0.6)
_CONTEXT = ("load", "temperature", "load_forecast", "wind", "solar")


def _or(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(values), others, values)


def past_days(trial: Trial, values: np.ndarray, lead: int, count: int) -> np.ndarray:
    """[count, targets]: the newest values at the target's time of day that the origin knows."""
    first = -(-lead // trial.per_day)
    return np.array([shifted(values, day * trial.per_day) for day in range(first, first + count)])


def _medians(table: np.ndarray) -> np.ndarray:
    frame = pl.DataFrame(table, orient="col").fill_nan(None)
    return frame.select(pl.concat_list(pl.all()).list.median()).to_series().to_numpy()


def naive_forecasts(trial: Trial, actual: np.ndarray, lead: int) -> dict[str, np.ndarray]:
    """A day-ahead price that is not yet published is the newest at that time of day."""
    week = past_days(trial, actual, lead, 7)
    found = {"yesterday": week[0], "week's median": _medians(week), "last": shifted(actual, lead)}
    if trial.names("lmp_day_ahead"):
        days = (-day * trial.per_day for day in range(3))
        now, *older = (trial.known("lmp_day_ahead", lead, trial.scored[0], at) for at in days)
        found["day-ahead"] = _or(now, _or(older[0], _or(older[1], week[0])))
    return found


def peer(trial: Trial, actual: np.ndarray, lead: int, naive: dict[str, np.ndarray]) -> np.ndarray:
    """LightGBM with absolute loss, on levels. It learns from one interval of each hour, in turn."""
    series, scale = trial.scored[0], np.nanmedian(np.abs(actual[: trial.first]))
    prices = [*naive.values(), *past_days(trial, actual, lead, 7)[1:]]
    prices += [_medians(past_days(trial, actual, lead, 28))]
    prices += [shifted(trailing_mean(actual, trial.steps(60 * h)), lead) for h in (1, 4, 24)]
    others = [*trial.calendar().values()]
    if "day-ahead" in naive:
        planned = trial.actual(series, "lmp_day_ahead")
        prices += [trial.known("lmp_day_ahead", lead, series)]
        others += [_medians(past_days(trial, actual - planned, lead, 14))]
    for kind in filter(trial.names, _CONTEXT):
        others += [trial.known(kind, lead, series), trial.measured(kind, lead, series)]
    base = np.arcsinh(naive.get("day-ahead", naive["week's median"]) / scale)
    x = np.column_stack([base, *(np.arcsinh(p / scale) - base for p in prices), *others])
    places, per_hour = np.arange(len(actual)), trial.steps(60)
    learned = places % per_hour == places // per_hour % per_hour
    y = np.where(learned, np.arcsinh(actual / scale) - base, np.nan)
    return scale * np.sinh(base + trial.rolling(lightgbm(objective="l1"), x, y, lead))


def _scored(trial: Trial, *arrays: np.ndarray) -> np.ndarray:
    return np.isfinite(arrays).all(axis=0) & (np.arange(len(trial.times)) >= trial.first)


def score_lead(trial: Trial, rows: pl.DataFrame, hours: int, with_peer: bool) -> list[Score]:
    """Against the best naive forecast, then against the peer."""
    actual, lead = trial.actual(trial.scored[0]), trial.steps(60 * hours)
    ours = {name: trial.placed(rows, name) for name in ("value", "q05", "q95", "spike_probability")}
    naive = naive_forecasts(trial, actual, lead)
    made = {"auto": ours["value"], **naive}
    if with_peer:
        made["LightGBM"] = peer(trial, actual, lead, naive)
    at = _scored(trial, actual, *made.values())
    errors = {
        k: 100 * np.abs(v - actual)[at].sum() / np.abs(actual)[at].sum() for k, v in made.items()
    }
    covered = 100 * ((ours["q05"] <= actual) & (actual <= ours["q95"]))[at].mean()
    spikes = (actual > trial.case.config.lmp.spike_above).astype(float)
    usual = past_days(trial, spikes, lead, 28).mean(axis=0)
    briers = (1000 * ((p - spikes)[at] ** 2).mean() for p in (ours["spike_probability"], usual))
    print(
        f"  {hours:2} h: nMAE % {', '.join(f'{k} {v:.1f}' for k, v in errors.items())}; covers "
        f"{covered:.1f}%; Brier × 1000 {'{:.1f}, by that time in 28 days {:.1f}'.format(*briers)}"
    )
    rivals = min(errors[name] for name in naive), errors.get("LightGBM")
    return [
        Score(trial.name, f"{hours} h", trial.held_out, rival and errors["auto"] / rival, covered)
        for rival in rivals
    ]


def print_mean(trial: Trial, rows: pl.DataFrame, hours: int) -> None:
    actual = trial.actual(trial.scored[0])
    made = {"mean": trial.placed(rows, "mean"), "median": trial.placed(rows)}
    naive = naive_forecasts(trial, actual, trial.steps(60 * hours))
    at = _scored(trial, actual, *made.values(), *naive.values())
    rmse = {k: np.sqrt(((v - actual)[at] ** 2).mean()) for k, v in (made | naive).items()}
    sums = (f"{k} {v[at].sum() / actual[at].sum():.3f}" for k, v in made.items())
    errors = (f"{name} {rmse[name]:.1f}" for name in (*made, min(naive, key=rmse.get)))
    print(f"  {hours:2} h: sum over the actuals' {', '.join(sums)}; RMSE {', '.join(errors)}")


def span_outcomes(trial: Trial, rows: pl.DataFrame, field: str) -> pl.DataFrame:
    """Per origin: our chance, the naive ones, and whether a spike came.

    The naive chances are how often one came in the last 28 days: at that time of day, and after
    an interval that was, or was not, a spike, as the last one is.
    """
    actual, steps = trial.actual(trial.scored[0]), trial.steps(60 * SPIKE_SPANS[field])
    spikes = np.where(np.isnan(actual), np.nan, actual > trial.case.config.lmp.spike_above)
    came = sliding_window_view(np.append(spikes, [np.nan] * (steps - 1)), steps).max(axis=1)
    now = shifted(spikes, 1)
    after = [
        shifted(trailing_mean(np.where(now == state, came, np.nan), 28 * trial.per_day), steps)
        for state in (0, 1)
    ]
    days = pl.DataFrame(past_days(trial, came, steps, 28), orient="col").fill_nan(None)
    columns = {
        "came": came,
        "auto": trial.placed(rows, field),
        "by the time of day": days.mean_horizontal().to_numpy(),
        "by the last interval": _or(np.where(now == 1, after[1], after[0]), now),
    }
    return pl.DataFrame(columns).filter(_scored(trial, *columns.values()))


def print_reliability(title: str, outcomes: pl.DataFrame) -> None:
    bins = outcomes.group_by(bin=pl.sum_horizontal(pl.col("auto") >= e for e in _BIN_EDGES))
    rows = bins.agg(pl.col("auto", "came").mean(), pl.len()).sort("bin").rows()
    print(
        f"{title}, given / came:", "; ".join(f"{p:.1%} / {y:.1%} of {n:,}" for _, p, y, n in rows)
    )


def main() -> None:
    parser = protocol_parser(__doc__)
    parser.add_argument("--no-lightgbm", action="store_true", help="it takes much of the time")
    options = parser.parse_args()
    scores, spans = [], {}
    for trial in find_trials(options, "price"):
        config, step = trial.case.config, trial.step // 60
        config = structs.replace(config, lmp=structs.replace(config.lmp, horizon_hours=48))
        leads = {step, *(60 * hours for hours in (*HOURS, *MEAN_HOURS))}
        outcome = backtest(replace(trial.alone(), config=config), "lmp", sorted(leads))
        ours = outcome.forecasts.filter(series=trial.scored[0])
        per_year = outcome.cpu_seconds * 35_040 / len(trial.times) / len(trial.scored)
        print(f"{trial.name}: {per_year:.0f} s of CPU per 35,040 intervals")
        for hours in HOURS:
            with_peer = hours in PEER_HOURS and not (options.no_lightgbm or options.recorded_peers)
            scores.append(score_lead(trial, ours.filter(lead=60 * hours), hours, with_peer))
        for hours in MEAN_HOURS:
            print_mean(trial, ours.filter(lead=60 * hours), hours)
        for field in SPIKE_SPANS:
            found = span_outcomes(trial, ours.filter(lead=step), field)
            briers = found.select(((pl.exclude("came") - pl.col("came")) ** 2).mean() * 1000)
            print(
                f"  {field}: Brier × 1000",
                ", ".join(f"{c.name} {c[0]:.1f}" for c in briers),
                flush=True,
            )
            spans.setdefault((field, trial.held_out), []).append(found)
    for (field, held_out), found in sorted(spans.items()):
        print_reliability(f"{field}, {'held out' if held_out else 'tuned on'}", pl.concat(found))
    for i, title in enumerate(("With the best naive forecast as peer", "With LightGBM as peer")):
        print_summary(title, [pair[i] for pair in scores if pair[i].ratio], target=1)


if __name__ == "__main__":
    main()
