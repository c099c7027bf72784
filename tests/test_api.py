from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from polars.testing import assert_frame_equal
from threadpoolctl import threadpool_info, threadpool_limits

import gridcast
import gridcast_schemas
from gridcast import Forecaster, GridcastError, Reading
from gridcast.demo.simulator import SPIKE_ABOVE, simulate

CONFIG = {"lmp": {"spike_above": SPIKE_ABOVE}}
GRID = simulate(3, minutes=60, meters=2)
KEY = "kind", "series", "origin", "time"


def test_readings_one_by_one_give_what_a_frame_gives():
    whole, single = Forecaster(CONFIG).feed(GRID), Forecaster(CONFIG)
    updates = [single.feed(row) for row in GRID.iter_rows(named=True)]
    by_id = {forecast.id: forecast for update in updates for forecast in update.forecasts}
    assert by_id == {forecast.id: forecast for forecast in whole.forecasts}
    assert len(by_id) == 3 * 24 * 6
    assert whole.alerts and whole.alerts == [a for update in updates for a in update.alerts]


def test_a_pandas_frame_gives_what_a_polars_frame_gives():
    frames = GRID, pd.DataFrame(GRID.to_dicts())
    first, second = (Forecaster(only="ni").feed(frame).to_frame(["1h"]) for frame in frames)
    assert first.height == 72
    assert_frame_equal(first, second)


def test_saved_state_goes_on_where_it_stopped(tmp_path):
    first = Forecaster(CONFIG)
    first.feed(GRID[:400])
    first.save(tmp_path / "state")
    second = Forecaster(CONFIG, state=tmp_path / "state")
    tables = [each.feed(GRID[400:]).to_frame().sort(KEY) for each in (first, second)]
    assert_frame_equal(*tables, check_exact=True)


def test_bad_readings_are_reported_and_the_rest_go_on():
    time = datetime(2024, 1, 1, tzinfo=UTC)
    update = Forecaster(only=["ni"]).feed(
        [
            Reading("ni", "A", time.replace(tzinfo=None), 1.0),
            Reading("ni", "A", time, "1"),
            Reading("ni", "A", time + timedelta(minutes=1), 1.0),
            42,
            Reading("ni", "A", time, np.float32(2)),
        ]
    )
    assert len(update.rejections) == 4
    assert [forecast.value[0] for forecast in update.forecasts] == [2]
    assert update.forecasts[0].times[0] == time + timedelta(minutes=15)


def test_both_halves_of_the_repeated_hour_are_kept_apart():
    time = datetime(2024, 11, 3, 1, tzinfo=ZoneInfo("America/Chicago"))
    readings = [Reading("ni", "A", time.replace(fold=fold), 1.0, 60) for fold in (0, 1)]
    assert [f.origin.hour for f in Forecaster(only=["ni"]).feed(readings).forecasts] == [7, 8]


def test_a_command_can_be_undone_once():
    forecaster = Forecaster(only=["load", "meter"])
    given = forecaster.command(gridcast_schemas.ExcludeDay(series="*", day=date(2024, 1, 1)))
    forecaster.command({"action": "undo", "target": given})
    with pytest.raises(GridcastError, match="no command with the id"):
        forecaster.command({"action": "undo", "target": given})


def test_an_unknown_model_or_family_is_named():
    with pytest.raises(GridcastError, match="did you mean 'persistence'"):
        Forecaster(only=["ni"], models=["persistance"])
    with pytest.raises(GridcastError, match="did you mean 'meter'"):
        Forecaster(only=["meters"])


@pytest.mark.parametrize("package", [gridcast, gridcast_schemas])
def test_every_public_name_exists(package):
    assert all(getattr(package, name) for name in package.__all__)


def test_the_models_get_one_thread_and_the_caller_keeps_its_own(monkeypatch):
    def threads():
        return max(pool["num_threads"] for pool in threadpool_info() if "numpy" in pool["filepath"])

    class Counting(gridcast.Expert):
        def predict(self, view, steps):
            return np.full(steps, threads())

    monkeypatch.setattr(gridcast, "counting", Counting, raising=False)
    config = {"models": {"mine": {"factory": "gridcast:counting"}}}
    reading = {"kind": "ni", "series": "A", "time": "2025-01-06T08:00:00Z", "value": 9}
    with threadpool_limits(2):
        [forecast] = Forecaster(config, only="ni", models="mine").feed(reading).forecasts
        assert (forecast.value[0], threads()) == (1, 2)
