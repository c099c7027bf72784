"""The naive forecast that running scores are compared with. The data is simulated."""

import msgspec
import numpy as np
import pytest

from gridcast_streams.store.health import Tally, best_naive
from tests.support.engines import Run, series

RANDOM = np.random.default_rng(0)
WANDERING = 50 + RANDOM.normal(0, 1, 9 * 24).cumsum()
DAILY = np.tile(RANDOM.uniform(20, 80, 24), 3)


@pytest.mark.parametrize(
    ("family", "values", "name", "lag"),
    [("load", WANDERING, "persistence", 1), ("meter", DAILY / 50, "yesterday", 24)],
)
def test_a_score_names_the_naive_forecast_that_did_best(family, values, name, lag):
    run = Run(family, ["persistence"]).feed(series(family, values, minutes=60))
    score, places = run.messages()[-1].score, np.arange(1, len(values))
    errors = values[places] - values[np.where(places < lag, places - 1, places - lag)]
    assert score.naive == name and score.naive_mae < score.baseline_mae
    assert score.naive_mae == pytest.approx(np.abs(errors).mean(), rel=0.03)

    tally = Tally()
    tally.add(run.results.blocks[-1], 1)
    assert best_naive(family, [tally]) == (score.naive, pytest.approx(score.naive_mae))


def test_a_tally_from_before_there_were_rivals_gives_the_baseline():
    tally = msgspec.json.decode('{"weight":2,"mae":2,"baseline_mae":6}', type=Tally)
    assert best_naive("load", [tally]) == ("last_week", 3)
