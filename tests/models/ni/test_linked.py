"""Linked series, and changes of them. All the data is simulated."""

from functools import cache

import numpy as np
import polars as pl
import pytest

from gridcast_schemas import load_config
from gridcast_schemas.errors import ConfigError
from gridcast_streams.native import KNOWN_AT, in_known_order
from gridcast_streams.snapshot import decode_state
from tests.support.engines import START, Run, series
from tests.support.ties import mean_error, run_tie, simulated_tie, tie_tables

BASE, SCHEDULE = simulated_tie(24)
PRICE, LOAD = np.random.default_rng(5).normal([[40], [9000]], [[10], [300]], (2, len(SCHEDULE)))
# The flow answers this hour's day-ahead price, and last hour's load.
FLOW = BASE + (8 * (PRICE - 40) + 0.2 * (np.roll(LOAD, 1) - 9000))[: len(BASE)]
OTHERS = (
    series("lmp_day_ahead", PRICE, "HUB", 60, known_ahead_hours=12),
    series("load", LOAD, "AREA", 60),
)
BOTH = ["lmp_day_ahead:HUB", "load:AREA"]
MODELS = ["auto", "kalman", "stepwise"]


@cache
def linked():
    return run_tie(MODELS, FLOW, SCHEDULE, *OTHERS, explain=True, regressors=BOTH)


def test_linked_series_improve_the_forecast():
    alone = run_tie(MODELS, FLOW, SCHEDULE, *OTHERS)
    for model in MODELS:
        assert mean_error(linked(), model, FLOW, 400) < 0.7 * mean_error(alone, model, FLOW, 400)


def test_their_weights_are_in_their_own_units():
    table = {r["regressor"]: r for r in linked().messages()[-1].details["stepwise"]["regressors"]}
    assert table["lmp_day_ahead:HUB at target"]["4h"] == pytest.approx(8, rel=0.1)


def test_a_linked_series_that_never_comes_is_flagged_and_does_no_harm():
    flow = FLOW[:200]
    waiting = run_tie(MODELS, flow, SCHEDULE, regressors=["load:NOWHERE"]).table()
    assert waiting["flags"].str.contains("no_regressor").all()
    alone = run_tie(MODELS, flow, SCHEDULE).table()
    np.testing.assert_allclose(waiting["value"], alone["value"], atol=5)


@pytest.mark.parametrize(
    ("before", "after"), [([], BOTH), (BOTH, BOTH[1:]), (BOTH, BOTH[::-1])], ids=str
)
def test_what_was_learned_survives_a_change_of_regressors(before, after):
    table = in_known_order(pl.concat([*tie_tables(BASE[:340], SCHEDULE), *OTHERS]))
    early = pl.lit(START).dt.offset_by("300h") >= KNOWN_AT
    models = [*MODELS, "svr"]
    old = Run("ni", models, {"ni": {"regressors": before}}).feed(table.filter(early))
    new = Run("ni", models, {"ni": {"regressors": after}})
    new.engine.add_state(decode_state(old.snapshot()))
    new.feed(table.filter(~early))
    assert set(new.table()["flags"]) <= {"", "no_regressor"}
    for model in models:
        assert mean_error(new, model, BASE[:340], 301) < 35


def test_a_model_that_is_published_later_starts_from_the_stored_history():
    table = in_known_order(pl.concat(tie_tables(BASE[:340], SCHEDULE)))
    early = pl.lit(START).dt.offset_by("300h") >= KNOWN_AT
    new = Run("ni", ["linear", "svr"])
    new.engine.add_state(decode_state(Run("ni", ["auto"]).feed(table.filter(early)).snapshot()))
    flags = new.feed(table.filter(~early)).table().group_by("model").agg(pl.col("flags").unique())
    assert dict(flags.rows()) == {"linear": [""], "svr": ["fallback"]}


@pytest.mark.parametrize(
    ("names", "hint"),
    [
        (["FRANCE"], "kind:series"),
        (["load:"], "kind:series"),
        (["laod:FRANCE"], "did you mean 'load'"),
        (["ni:NORTH"], "ni_schedule:NORTH"),
        (["load:A", "load:A"], "twice"),
    ],
)
def test_a_malformed_regressor_is_an_error_that_says_what_to_write(names, hint):
    for config in ({"ni": {"regressors": names}}, {"series": {"A": {"ni": {"regressors": names}}}}):
        with pytest.raises(ConfigError, match=hint):
            load_config(config)
