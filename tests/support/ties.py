"""Simulated ties, and what the `ni` tests ask of their forecasts."""

import numpy as np
import polars as pl
from scipy.signal import lfilter

from tests.support.engines import START, Run, series


def simulated_tie(days, minutes=60, seed=0):
    """The flow and its hourly schedule. The flow lags the ramps, and has a bias and a drift."""
    random, per_hour = np.random.default_rng(seed), 60 // minutes
    hours = np.arange(days * 24 + 24)
    hourly = 1500 + 400 * np.sin(hours * np.pi / 12)
    hourly += lfilter([1], [1, -0.8], random.normal(0, 150, len(hours)))
    schedule = hourly.repeat(per_hour)
    drift = lfilter([1], [1, -0.7], random.normal(0, 15, len(schedule)))
    flow = 0.7 * schedule + 0.3 * np.append(schedule[0], schedule[:-1]) + 80 + drift
    return flow[: days * 24 * per_hour], schedule


def tie_tables(flow, schedule, minutes=60):
    planned = series("ni_schedule", schedule, minutes=minutes, known_ahead_hours=24)
    return [series("ni", flow, minutes=minutes), planned]


def run_tie(models, flow, schedule, *others, minutes=60, explain=False, **settings):
    run = Run("ni", models, {"ni": settings}, explain)
    return run.feed(*tie_tables(flow, schedule, minutes), *others)


def errors(run, model, flow, lead=60, minutes=60):
    """Forecast less actual, by target interval; NaN where there is no forecast."""
    table = run.table([lead]).filter(model=model)
    at = table.select((pl.col("time") - START).dt.total_minutes() // minutes).to_series().to_numpy()
    out, known = np.full(len(flow), np.nan), at < len(flow)
    out[at[known]] = table["value"].to_numpy()[known] - flow[at[known]]
    return out


def mean_error(run, model, flow, first, lead=60, minutes=60):
    return np.nanmean(np.abs(errors(run, model, flow, lead, minutes)[first:]))
