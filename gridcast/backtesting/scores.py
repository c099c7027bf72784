"""A backtest's errors beside the baseline's."""

from collections.abc import Collection

import polars as pl

from gridcast.backtesting.run import Backtest
from gridcast_streams.tables import LEAD_MINUTES

HEADLINE_LEADS = (60, 240, 720, 1440, 2880, 10080)
WARM_UP_DAYS = 7


def scored_forecasts(backtest: Backtest, leads: Collection[int] | None = None) -> pl.LazyFrame:
    """Forecasts with their `lead` in minutes and their `actual`.

    By default these are the next interval's and the headline leads'. The first week of a series
    is left out where it has at least two.
    """
    lead, warm_up = pl.col("lead"), pl.duration(days=WARM_UP_DAYS)
    wanted = lead.is_in(list(leads or HEADLINE_LEADS))
    spans = backtest.actuals.group_by("kind", "series").agg(
        first=pl.col("time").min(), last=pl.col("time").max()
    )
    short = pl.col("last") < pl.col("first") + warm_up + warm_up
    return (
        backtest.forecasts.with_columns(lead=LEAD_MINUTES)
        .filter(wanted if leads else wanted | (lead == pl.col("minutes")))
        .join(backtest.actuals.drop_nulls("actual"), on=["kind", "series", "time", "minutes"])
        .join(spans, on=["kind", "series"])
        .filter(short | (pl.col("origin") >= pl.col("first") + warm_up))
        .drop("first", "last")
    )


def summarise(scored: pl.LazyFrame) -> pl.DataFrame:
    """Per family, model and lead: MAE, the baseline's, nMAE, and the coverage of q05 to q95."""
    actual = pl.col("actual")
    error = (pl.col("value") - actual).abs().mean()
    return (
        scored.group_by("kind", "model", "lead")
        .agg(
            count=pl.len(),
            mae=error,
            baseline_mae=(pl.col("baseline") - actual).abs().mean(),
            nmae=error / actual.abs().mean(),
            coverage=actual.is_between("q05", "q95").mean(),
        )
        .sort("kind", "model", "lead")
        .collect(engine="streaming")
    )
