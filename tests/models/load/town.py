"""A simulated town, whose load follows the clock, the weekday and the temperature."""

from datetime import timedelta

import numpy as np
import polars as pl

from tests.support.engines import START, series


def at(day, hour=0):
    """Day 0 is a Monday."""
    return START + timedelta(days=day, hours=hour)


def town(days, seed=0):
    """Hourly load and temperature; the temperature goes on for nine more days."""
    random, hours = np.random.default_rng(seed), np.arange((days + 9) * 24)
    spells = np.interp(hours, hours[::36], random.normal(0, 4, len(hours[::36])))
    celsius = 4 - 3 * np.cos((hours - 3) * np.pi / 12) + spells
    daytime = np.exp(-(((hours % 24 - 13) / 5) ** 2))
    load = 100 + np.where(hours // 24 % 7 < 5, 50, 15) * daytime + 2 * (16 - celsius)
    return (load + random.normal(0, 0.5, len(hours)))[: days * 24], celsius


def readings(load, celsius):
    weather = series("temperature", celsius, minutes=60, known_ahead_hours=192)
    return pl.concat([series("load", load, minutes=60), weather])


def issued(run, origin, model="auto"):
    return next(m for m in run.messages() if m.origin == origin and m.model == model)


def error(run, truth, lead_hours, first_day, last_day, model="auto"):
    """The mean absolute error over the targets of these days."""
    table = run.table([60 * lead_hours]).filter(
        pl.col("time").is_between(at(first_day), at(last_day + 1), "left"), model=model
    )
    return np.abs(table["value"].to_numpy() - truth[first_day * 24 : (last_day + 1) * 24]).mean()
