"""Reactive power of a simulated town; it crosses zero every day."""

from functools import cache

import numpy as np
import polars as pl

from gridcast_schemas.commands import Correct
from tests.models.load.town import at, error, issued, readings, town
from tests.support.engines import Run, series

LOAD, CELSIUS = town(30)
REACTIVE = LOAD - 140
OWN = series("reactive", REACTIVE, minutes=60)
DOUBLED = Correct(
    id="c", series="A", kind="reactive", start=at(29), end=at(30), factor=2, issued=at(28, 12)
)


@cache
def reference():
    run = Run("reactive", ["auto", "last_week"])
    return run.feed(readings(LOAD, CELSIUS), OWN, commands=[DOUBLED])


def test_auto_beats_last_week_across_zero():
    auto, naive = (error(reference(), REACTIVE, 24, 22, 28, m) for m in ("auto", "last_week"))
    assert REACTIVE.min() < 0 < REACTIVE.max() and auto < 0.4 * naive


def test_the_power_factor_is_that_of_the_forecast_load_and_the_corrected_reactive_power():
    forecast = issued(reference(), at(29))
    p, q = LOAD[29 * 24 :], 2 * REACTIVE[29 * 24 :]
    np.testing.assert_allclose(forecast.power_factor[:24], np.cos(np.arctan(q / p)), atol=0.015)
    assert forecast.flags == ("corrected:c",)
    assert reference().table()["power_factor"].is_between(0, 1).all()


def test_a_day_without_load_is_flagged_and_has_no_power_factor():
    stopped = (pl.col("kind") == "load") & ~pl.col("time").is_between(at(2), at(20), "left")
    run = Run("reactive").feed(readings(LOAD, CELSIUS).filter(~stopped), OWN)
    for day, missing in [(1, True), (3, False), (20, False), (22, True)]:
        forecast = issued(run, at(day))
        assert ("no_load" in forecast.flags) == (forecast.power_factor is None) == missing
    assert error(run, REACTIVE, 24, 22, 28) < error(reference(), REACTIVE, 24, 22, 28, "last_week")
