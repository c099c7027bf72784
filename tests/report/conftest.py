from collections import Counter

import numpy as np
import polars as pl
import pytest

from gridcast.backtesting.run import Backtest
from gridcast_streams.tables import FORECAST_SCHEMA, PICKUP_SCHEMA
from tests.support.engines import series


def _table(frame, schema):
    missing = {name: pl.lit(None) for name in schema if name not in frame.columns}
    return frame.with_columns(**missing).select(schema.names()).cast(schema).lazy()


@pytest.fixture(scope="session")
def made_up():
    """A backtest of hourly series, in which item i of each column is about interval i."""

    def make(kind, actual, value, names=("A",), lead=60, pickup=None, **columns):
        actual, value = np.atleast_2d(actual).astype(float), np.atleast_2d(value).astype(float)
        readings = pl.concat(
            series(kind, row, name, minutes=60) for name, row in zip(names, actual, strict=True)
        )
        bands = {"q05": -2, "q25": -1, "value": 0, "q75": 1, "q95": 2}
        columns = {"baseline": value * 0, **{n: value + d for n, d in bands.items()}, **columns}
        forecasts = readings.with_columns(
            model=pl.lit("auto"),
            flags=pl.lit(""),
            origin=pl.col("time") - pl.duration(minutes=lead - 60),
        ).with_columns(pl.Series(name, np.ravel(items)) for name, items in columns.items())
        return Backtest(
            _table(forecasts, FORECAST_SCHEMA),
            PICKUP_SCHEMA.to_frame().lazy() if pickup is None else _table(pickup, PICKUP_SCHEMA),
            readings.select("kind", "series", "time", "minutes", actual="value").lazy(),
            0,
            Counter(),
        )

    return make
