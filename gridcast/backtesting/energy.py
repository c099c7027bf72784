"""The energy that an outage would leave unserved, against what the meters then used."""

from collections.abc import Collection

import polars as pl

from gridcast.backtesting.scores import after_warm_up, error
from gridcast_streams.native import END

HEADLINE_HOURS = (1, 4, 12)
# The naive forecasts: the two rates are kept up, and yesterday's hours repeated.
RIVALS = {"baseline": "24-hour mean", "last_hour": "last hour", "yesterday": "yesterday"}
_KEYS = ("model", "outage_hours")


def energy_sums(
    pickup: pl.LazyFrame, actuals: pl.LazyFrame, leads: Collection[int] | None
) -> pl.DataFrame:
    """Per model and outage length, beside the RIVALS. In a gap, the baseline stands in for them."""
    meters, hours = actuals.filter(kind="meter"), pl.col("outage_hours")
    totals = (
        meters.drop_nulls("actual")
        .sort("series", "time")
        .select(
            "series",
            at=END,
            kwh=pl.col("actual").cum_sum().over("series"),
            known=pl.col("minutes").cast(pl.Int64).cum_sum().over("series"),
        )
    )
    rows = pickup if leads else pickup.filter(hours.is_in(HEADLINE_HOURS))
    rows = after_warm_up(rows.with_columns(kind=pl.lit("meter")), meters)
    needed = {"start": pl.lit(0), "end": hours, "before": pl.lit(-24)}
    for name, offset in (needed | {"hour": pl.lit(-1), "then": hours - 24}).items():
        rows = rows.with_columns(at=pl.col("origin") + pl.duration(hours=offset)).join(
            totals.rename({"kwh": f"kwh_{name}", "known": f"known_{name}"}),
            on=["series", "at"],
            how="inner" if name in needed else "left",
        )

    def between(column: str, first: str, last: str) -> pl.Expr:
        return pl.col(f"{column}_{last}") - pl.col(f"{column}_{first}")

    def whole(first: str, last: str, length: pl.Expr | int) -> pl.Expr:
        return pl.when(between("known", first, last) == length * 60).then(
            between("kwh", first, last)
        )

    rate = between("kwh", "before", "start") / between("known", "before", "start")
    return (
        rows.filter(between("known", "start", "end") == hours * 60)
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
        .collect(engine="streaming")
    )


def energy_scores(sums: pl.DataFrame) -> pl.DataFrame:
    means = pl.exclude(*_KEYS, "count") / pl.col("count")
    return sums.group_by(_KEYS).sum().with_columns(means).sort(_KEYS)
