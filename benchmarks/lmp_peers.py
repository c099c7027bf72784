"""The price benchmarks' table of what was known at each origin, and the peers that use it."""

from typing import NamedTuple

import numpy as np
import polars as pl

from benchmarks.cases import Case
from gridcast_streams.native import KNOWN_AT

PRICE_LAGS = 8
TREES = 300


class Calls(NamedTuple):
    """A forecaster's word on the next interval, for each row of a price table."""

    price: np.ndarray
    probability: np.ndarray
    spike: np.ndarray
    warning: np.ndarray  # watch or spike


def price_table(case: Case, warm_up_days: int = 0) -> pl.DataFrame:
    """A row per origin: `actual` is the next price, and `KIND_k` the reading k before the newest.

    A case has one series of each kind, and its prices have no gaps.
    """
    prices = case.readings.filter(kind="lmp").sort("time")
    value, origin = pl.col("value"), pl.col("origin")
    table = prices.select(
        *(value.shift(k).fill_null(value.first()).alias(f"price_{k}") for k in range(PRICE_LAGS)),
        origin=pl.col("time") + pl.duration(minutes="minutes"),
        actual=value.shift(-1),
    ).drop_nulls("actual")
    for kind in ("load", "temperature"):
        lags = (value.shift(k).alias(f"{kind}_{k}") for k in range(3))
        context = case.readings.filter(kind=kind).sort("time").select(*lags, origin=KNOWN_AT)
        table = table.join_asof(context, on="origin", tolerance="3h")
    planned = case.readings.filter(kind="lmp_day_ahead").sort("time")
    planned = planned.select(origin="time", planned=value, planned_next=value.shift(-1))
    return table.join_asof(planned, on="origin", tolerance="59m").with_columns(
        local=origin.dt.convert_time_zone(case.config.timezone),
        scored=origin > origin.min() + pl.duration(days=warm_up_days),
    )


def persistence(table: pl.DataFrame, level: float) -> Calls:
    last = table["price_0"].to_numpy()
    return Calls(last, 1.0 * (last > level), last > level, last > level)


def lightgbm(table: pl.DataFrame, level: float, refit_days: int) -> Calls:
    """The change by least absolute error, and a classifier; both refitted on all history."""
    import lightgbm

    last, clock, day = pl.col("price_0"), pl.col("local").dt, pl.col("origin").dt.epoch("d")
    inputs = table.select(
        "price_0",
        *((last - pl.col(f"price_{k}")).alias(f"change_{k}") for k in (1, 2, 3, 7)),
        "load_0",
        "temperature_0",
        "planned",
        load_change=pl.col("load_0") - pl.col("load_1"),
        planned_gap=pl.col("planned") - last,
        planned_change=pl.col("planned_next") - pl.col("planned"),
        highest=last.rolling_max_by("origin", "24h"),
        above_mean=last - last.rolling_mean_by("origin", "4h"),
        hour=clock.hour(),
        minute=clock.minute(),
        weekday=clock.weekday(),
    ).to_numpy()
    days, actual = table.select(day).to_series().to_numpy(), table["actual"].to_numpy()
    price, probability = table["price_0"].to_numpy().copy(), np.zeros(table.height)
    settings = {"learning_rate": 0.05, "max_bin": 63, "num_threads": 1, "verbose": -1}
    goals = (
        ({"objective": "l1"}, actual - price, price),
        ({"objective": "binary", "lambda_l2": 1.0}, 1.0 * (actual > level), probability),
    )
    for start in range(days[table["scored"].to_numpy()].min(), days.max() + 1, refit_days):
        past, coming = days < start, (days >= start) & (days < start + refit_days)
        for goal, targets, out in goals:
            model = lightgbm.train(
                settings | goal, lightgbm.Dataset(inputs[past], targets[past]), TREES
            )
            out[coming] += model.predict(inputs[coming], num_threads=1)
    return Calls(price, probability, probability >= 0.5, probability > 0.1)
