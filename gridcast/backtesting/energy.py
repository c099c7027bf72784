"""The energy that an outage would leave unserved, against what the meters then used."""

from collections.abc import Collection

import polars as pl

from gridcast.backtesting.actuals import PLACES_PER_MINUTE, find_rows, is_scored, place_of
from gridcast.backtesting.scores import error
from gridcast_streams.native import END

HEADLINE_HOURS = (1, 4, 12)
# The naive forecasts: the two rates are kept up, and yesterday's hours repeated.
RIVALS = {"baseline": "24-hour mean", "last_hour": "last hour", "yesterday": "yesterday"}
_KEYS = ("model", "outage_hours")


def at_scored_lengths(pickup: pl.LazyFrame, leads: Collection[int] | None) -> pl.LazyFrame:
    rows = pickup if leads else pickup.filter(pl.col("outage_hours").is_in(HEADLINE_HOURS))
    return rows.select("series", *_KEYS, "origin", "energy_kwh", "energy_q05", "energy_q95")


def energy_sums(pickup: pl.DataFrame, actuals: pl.DataFrame) -> pl.DataFrame:
    """Per model and outage length, beside the RIVALS. In a gap, the baseline stands in for them."""
    meter, hours = pl.col("series").cast(pl.Int64), pl.col("outage_hours")
    totals = (
        actuals.lazy()
        .filter(pl.col("actual").is_not_null(), kind="meter")
        .select(
            "scored_from",
            at=place_of(meter, END),
            kwh=pl.col("actual").cum_sum().over("series"),
            known=pl.col("minutes").cast(pl.Int64).cum_sum(),
        )
        .collect(engine="in-memory")
    )
    if not totals["at"].is_sorted():  # where readings of two resolutions overlap
        totals = totals.sort("at", maintain_order=True)
    rows = pickup.with_columns(at=place_of(meter, pl.col("origin"))).sort("at", maintain_order=True)
    offsets: dict[str, pl.Expr | int] = {"start": 0, "end": hours, "before": -24, "hour": -1}
    offsets["then"] = hours - 24
    for name, offset in offsets.items():
        then = rows.select(pl.col("at") + offset * 60 * PLACES_PER_MINUTE).to_series()
        found = totals.drop("at")[find_rows(totals["at"], then)]
        rows = rows.hstack(found.select(pl.all().name.suffix(f"_{name}")))
    after_warm_up = is_scored(pl.col("origin"), pl.col("scored_from_start"))

    def between(column: str, first: str, last: str) -> pl.Expr:
        return pl.col(f"{column}_{last}") - pl.col(f"{column}_{first}")

    def whole(first: str, last: str, length: pl.Expr | int) -> pl.Expr:
        return pl.when(between("known", first, last) == length * 60).then(
            between("kwh", first, last)
        )

    rate = between("kwh", "before", "start") / between("known", "before", "start")
    return (
        rows.lazy()
        .filter(after_warm_up, pl.col("kwh_before").is_not_null())
        .filter(between("known", "start", "end") == hours * 60)
        .with_columns(actual=between("kwh", "start", "end"), baseline=rate * hours * 60)
        .with_columns(
            last_hour=(whole("hour", "start", 1) * hours).fill_null(pl.col("baseline")),
            yesterday=whole("before", "then", hours).fill_null(pl.col("baseline")),
        )
        .group_by(_KEYS)
        .agg(
            count=pl.len().cast(pl.Int64),
            mae=error("energy_kwh").sum(),
            **{f"{name}_mae": error(name).sum() for name in RIVALS},
            mse=(error("energy_kwh") ** 2).sum(),
            baseline_mse=(error("baseline") ** 2).sum(),
            coverage=pl.col("actual").is_between("energy_q05", "energy_q95").sum(),
        )
        .collect()
    )


def energy_scores(sums: pl.DataFrame) -> pl.DataFrame:
    means = pl.exclude(*_KEYS, "count") / pl.col("count")
    return sums.group_by(_KEYS).sum().with_columns(means).sort(_KEYS)
