"""A backtest's errors beside those of naive forecasts."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from gridcast.backtesting.actuals import PLACE, PLACES_PER_MINUTE, find_rows, is_scored
from gridcast.backtesting.significance import diebold_mariano
from gridcast_models.core.registry import get_family
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.tables import LEAD_MINUTES

HEADLINE_LEADS = (60, 240, 720, 1440, 2880, 10080)
# `baseline` is the family's own; `day_ahead` comes with forecasts of prices; the others are worked
# out from the actuals.
NAIVE = ("baseline", "persistence", "yesterday", "last_week", "day_ahead")
QUANTILES = {"q05": 0.05, "q25": 0.25, "q75": 0.75, "q95": 0.95}
KEYS = ("kind", "model", "lead")

_OF_THE_ACTUAL = ("actual", "spike_below", "spike_jump", "day", "day_peak")


def at_scored_leads(forecasts: pl.LazyFrame, leads: Collection[int] | None) -> pl.LazyFrame:
    """With their `lead` in minutes. By default these are the next interval and the headlines."""
    lead = pl.col("lead")
    wanted = lead.is_in(list(leads or HEADLINE_LEADS))
    forecasts = forecasts.with_columns(lead=LEAD_MINUTES)
    return forecasts.filter(wanted if leads else wanted | (lead == pl.col("minutes")))


def with_actuals(forecasts: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Those after the warm-up whose reading came, by `place`. A screened `actual` is null."""
    places = forecasts.select(PLACE).to_series()
    order = pl.Series(np.argsort(places.to_numpy(), kind="stable"))
    rows = find_rows(actuals["place"], places[order])
    scored = is_scored(pl.lit(forecasts["origin"][order]), pl.lit(actuals["scored_from"][rows]))
    kept = pl.select(scored).to_series() & actuals["received"][rows].is_not_null()
    return forecasts[order.filter(kept)].hstack(
        actuals.select("place", *_OF_THE_ACTUAL)[rows.filter(kept)]
    )


def with_earlier(
    scored: pl.DataFrame, actuals: pl.DataFrame, name: str, minutes: pl.Expr
) -> pl.DataFrame:
    """Add the actual of so many minutes before each row, or null."""
    then = scored.select(pl.col("place") - minutes * PLACES_PER_MINUTE).to_series()
    return scored.with_columns(actuals["actual"][find_rows(actuals["place"], then)].alias(name))


def with_naive(scored: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Add the newest actual at the origin, and the newest at the target's time of day and week.

    In a gap the family's baseline stands in, so that all are scored on the same rows.
    """
    lead = pl.col("lead")
    scored = with_earlier(scored, actuals, "persistence", lead)
    scored = with_earlier(scored, actuals, "yesterday", (lead + 1439) // 1440 * 1440)
    scored = with_earlier(scored, actuals, "last_week", pl.lit(7 * 1440))
    # Load's own baseline is that of last week, and follows the clock changes too.
    weekly = pl.col("kind").is_in([f for f in FAMILIES if get_family(f).baseline == "last_week"])
    scored = scored.with_columns(last_week=pl.when(~weekly).then("last_week"))
    return scored.with_columns(pl.col(NAIVE[1:]).fill_null(pl.col("baseline")))


def best_naive(row: Mapping[str, Any], measure: str, names: Sequence[str] = NAIVE) -> str:
    """The naive forecast with the lowest `NAME_measure`; of two that are the same, the first."""
    figures = (row[f"{name}_{measure}"] for name in names)
    rounded = [math.inf if figure is None else float(f"{figure:.9g}") for figure in figures]
    return names[rounded.index(min(rounded))]


def error(forecast: str) -> pl.Expr:
    return (pl.col(forecast) - pl.col("actual")).abs()


def daily_sums(scored: pl.DataFrame) -> pl.DataFrame:
    """Per family, model, lead and day. Those of different series can be added up."""
    actual, peak = pl.col("actual"), pl.col("day_peak")
    terms = {
        "size": actual.abs(),
        "nonzero": actual != 0,
        "coverage": actual.is_between("q05", "q95"),
        "inner_coverage": actual.is_between("q25", "q75"),
        "width": pl.col("q95") - pl.col("q05"),
        **{f"below_{name}": actual < pl.col(name) for name in QUANTILES},
    }
    for prefix, miss in (("", error("value")), *((f"{name}_", error(name)) for name in NAIVE)):
        terms[f"{prefix}mae"], terms[f"{prefix}mse"] = miss, miss**2
        terms[f"{prefix}mape"] = pl.when(actual != 0).then(miss / actual.abs())
        terms[f"{prefix}peak_error"] = pl.when(peak > 0).then(miss / peak)
    table = scored.lazy().select(*KEYS, "day", count=pl.lit(1), **terms)
    return table.group_by(*KEYS, "day").agg(pl.all().cast(pl.Float64).sum()).collect()


def ratio(above: str | pl.Expr, below: str | pl.Expr) -> pl.Expr:
    """Null where the divisor is zero."""
    top, bottom = (pl.col(term) if isinstance(term, str) else term for term in (above, below))
    return pl.when(bottom != 0).then(top / bottom)


def summarise(days: pl.DataFrame) -> pl.DataFrame:
    """The means of `daily_sums` per family, model and lead, and a test against the `rival`.

    That is whichever naive forecast has the lowest MAE there.
    """
    sums = days.drop("day").group_by(KEYS).sum().sort(KEYS)
    shares = ("mape", *(f"{name}_mape" for name in NAIVE))
    means = sums.with_columns(
        pl.exclude(*KEYS, "count", "nonzero", *shares) / pl.col("count"),
        *(ratio(name, "nonzero") for name in shares),
        pl.col("count").cast(pl.Int64),
        nmae=ratio("mae", "size"),
        **{f"{name}_nmae": ratio(f"{name}_mae", "size") for name in NAIVE},
    )
    by_day = days.sort("day").partition_by(KEYS, as_dict=True)

    def test(row: dict[str, Any]) -> tuple[str, float | None, float | None]:
        rival = best_naive(row, "mae")
        own = by_day[tuple(row[key] for key in KEYS)]
        differences = (own["mae"] - own[f"{rival}_mae"]).to_numpy()
        same = abs(differences).sum() <= 1e-9 * row["mae"] * row["count"]
        found = None if same else diebold_mariano(differences, -(-row["lead"] // 1440))
        return (rival, *found) if found else (rival, None, None)

    schema = pl.Schema({"rival": pl.String(), "statistic": pl.Float64(), "p_value": pl.Float64()})
    return means.hstack(pl.DataFrame(list(map(test, means.to_dicts())), schema, orient="row"))
