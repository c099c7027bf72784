"""Drive the real router and engine from a test."""

from datetime import UTC, datetime

import numpy as np
import polars as pl

from gridcast_schemas import Rejection, load_config
from gridcast_streams.engine import Results
from gridcast_streams.history import play
from gridcast_streams.messages import forecast_messages
from gridcast_streams.native import INSTANT, NATIVE_SCHEMA, in_known_order
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.snapshot import decode_state, encode_state
from gridcast_streams.tables import forecast_table

START = datetime(2024, 1, 1, tzinfo=UTC)


def series(kind, values, name="A", minutes=15, start=START, known_ahead_hours=None):
    """A native table of consecutive readings; NaN becomes null."""
    times = (int(start.timestamp()) + np.arange(len(values)) * minutes * 60) * 10**6
    issued = None if known_ahead_hours is None else times - int(known_ahead_hours * 3600e6)
    columns = {"kind": kind, "series": name, "time": times, "minutes": minutes}
    return (
        pl.DataFrame({**columns, "value": np.asarray(values, float), "issued": issued})
        .cast({"time": INSTANT, "issued": INSTANT, "minutes": pl.Int16})
        .fill_nan(None)
        .select(NATIVE_SCHEMA.names())
    )


class Run:
    """One family's engine, and everything that it has put out."""

    def __init__(self, family, models=None, config=None, explain=False):
        self._settings = load_config(config), [family], models, explain
        self.pipeline = Pipeline(*self._settings)
        self.results = Results(family)

    @property
    def engine(self):
        return self.pipeline.engines[self.results.family]

    def feed(self, *tables, commands=(), sort=True):
        table = pl.concat([pl.DataFrame(schema=NATIVE_SCHEMA), *tables])
        for item in play([in_known_order(table) if sort else table], commands):
            if isinstance(item, Rejection):
                self.results.rejections.append(item)
                continue
            for results in self.pipeline.process(item):
                self.results.blocks += results.blocks
                self.results.alerts += results.alerts
                self.results.rejections += results.rejections
        return self

    def snapshot(self):
        return encode_state(self.engine.get_state())

    def restart(self):
        """Go on in a new engine, from a snapshot."""
        stored = self.snapshot()
        self.pipeline = Pipeline(*self._settings)
        self.engine.add_state(decode_state(stored))
        return self

    def table(self, leads=None):
        return forecast_table(self.results, leads).sort("series", "model", "origin", "time")

    def messages(self):
        family, blocks = self.results.family, self.results.blocks
        found = [message for block in blocks for message in forecast_messages(family, block)]
        return sorted(found, key=lambda message: (message.series, message.model, message.origin))
