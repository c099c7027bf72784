"""The irradiance and the `inputs`. All the data here is simulated."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from gridcast_streams.native import in_known_order
from gridcast_streams.snapshot import decode_state
from tests.support.engines import Run, series

HOURS = 28 * 24
CONFIG = {
    "links": {"irradiance": "NONE"},
    "series": {
        "solar forecast": {"links": {"irradiance": "FORECAST"}},
        "solar measured": {"links": {"irradiance": "MEASURED"}},
        "tariff told": {"meter": {"inputs": ["signal:TARIFF"]}},
        "plain useless": {"meter": {"inputs": ["signal:NOISE", "signal:NEVER_SENT"]}},
    },
}
NAMES = (*CONFIG["series"], "solar alone", "tariff alone", "plain alone")


@cache
def street():
    random = np.random.default_rng(0)
    sun = np.maximum(np.cos((np.arange(HOURS) - 12) * np.pi / 12), 0)
    light = 900 * sun * random.uniform(0.1, 1, HOURS // 24).repeat(24)
    cheap = (random.random(HOURS // 3) < 0.2).repeat(3)
    plain = random.lognormal(0, 0.3, HOURS)
    use = {"solar": plain - light / 250, "tariff": plain + 2 * cheap, "plain": plain}
    ahead = {"minutes": 60, "known_ahead_hours": 24}
    tables = [
        series("irradiance", light, "FORECAST", **ahead),
        series("irradiance", light, "MEASURED", 60),
        series("signal", 300 - 200 * cheap, "TARIFF", **ahead),
        series("signal", random.normal(size=HOURS).cumsum(), "NOISE", **ahead),
        *(series("meter", use[name.split()[0]], name, 60) for name in NAMES),
    ]
    readings = in_known_order(pl.concat(tables))
    return use, readings, Run("meter", config=CONFIG).feed(readings)


def error(name):
    """Of the next four hours' energy, in the second half."""
    use, _, run = street()
    blocks = (block for block in run.results.blocks if name in block.series)
    found = np.array([block.pickup["energy_kwh"][block.series.index(name), 3] for block in blocks])
    actual = np.convolve(use[name.split()[0]][1:], np.ones(4), "valid")
    return np.abs(found[: len(actual)] - actual)[HOURS // 2 :].mean()


@pytest.mark.parametrize(
    ("name", "most"),
    [
        ("solar forecast", 0.8),
        ("solar measured", 0.99),
        ("tariff told", 0.6),
        ("plain useless", 1.01),
    ],
)
def test_a_series_helps_where_it_matters_and_does_no_harm_elsewhere(name, most):
    assert error(name) < most * error(f"{name.split()[0]} alone")


def test_only_the_meters_that_have_a_series_keep_state_for_it():
    (group,) = decode_state(street()[2].snapshot())["groups"]
    held = {
        part: np.array(group["series"])[stored["arrays"]["held"]].tolist()
        for part, stored in group["models"]["rows"].items()
        if part.startswith("driver")
    }
    assert sorted(held.pop("driver irradiance")) == ["solar forecast", "solar measured"]
    assert held == {
        "driver signal:TARIFF": ["tariff told"],
        "driver signal:NOISE": ["plain useless"],
        "driver signal:NEVER_SENT": ["plain useless"],
    }


def test_a_meter_goes_on_the_same_after_a_restore_and_without_the_others():
    _, readings, whole = street()
    names = ["tariff told", "solar measured", "plain alone"]
    few = readings.filter((pl.col("kind") != "meter") | pl.col("series").is_in(names))[:1500]
    run = Run("meter", config=CONFIG).feed(few[:1000], sort=False).restart()
    found = run.feed(few[1000:], sort=False).table([240])
    assert found.equals(whole.table([240]).join(found, on=["series", "origin"], how="semi"))


def test_a_new_meter_in_an_old_ones_row_inherits_nothing():
    early = street()[1].filter((pl.col("kind") != "meter") | (pl.col("series") == "tariff told"))
    run = Run("meter", config=CONFIG).feed(early[:400], sort=False)
    run.engine.remove("tariff told")
    state = decode_state(run.feed(series("meter", [1.0], "plain alone", 60)).snapshot())
    assert not [part for part in state["groups"][0]["models"]["rows"] if "driver" in part]


def test_the_state_of_an_input_that_is_no_longer_named_is_dropped_by_name(caplog):
    Run("meter").engine.add_state(decode_state(street()[2].snapshot()))
    assert "driver signal:TARIFF" in caplog.text and "irradiance" not in caplog.text
