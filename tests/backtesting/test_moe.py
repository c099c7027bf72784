from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl
import pytest

from gridcast.backtesting.moe import overall_moe, weekly_moe

START = datetime(2024, 1, 3, 7, tzinfo=UTC)


def scored(value, actual, baseline=0.0, lead=60, hours=1, **labels):
    origins = [START + timedelta(hours=hours * i) for i in range(len(actual))]
    columns = {"kind": "ni", "series": "A", "model": "auto", "lead": lead, **labels}
    columns |= {"origin": origins, "value": value, "actual": actual, "baseline": baseline}
    later = pl.duration(minutes=max(lead - 60, 0))
    return pl.LazyFrame(columns).with_columns(time=pl.col("origin") + later)


def test_the_moe_is_the_median_of_the_weekly_medians():
    random = np.random.default_rng(0)
    actual = random.normal(0, 100, 5 * 168)
    value, schedule = actual + random.normal(0, [[9], [30]], (2, len(actual)))
    weeks = [
        np.median((abs(forecast - actual) / np.maximum(abs(actual), 10)).reshape(5, -1), axis=1)
        for forecast in (value, schedule)
    ]
    weekly = weekly_moe(scored(value, actual, schedule))
    np.testing.assert_allclose(weekly.select("moe", "schedule_moe").to_numpy().T, weeks)
    assert weekly["week"].to_list() == [START + timedelta(weeks=i) for i in range(5)]
    overall = overall_moe(weekly).row(0, named=True)
    assert (overall["moe"], overall["schedule_moe"]) == pytest.approx(np.median(weeks, axis=1))


def test_a_flow_near_zero_counts_as_ten_megawatts():
    assert weekly_moe(scored([2.0], [0.0]))["moe"].item() == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("lead", "limit"), [(5, 0.1), (60, 0.1), (75, 0.12), (120, 0.12), (180, 0.15), (240, 0.2)]
)
def test_each_hour_of_lead_has_its_limit(lead, limit):
    assert weekly_moe(scored([1.0], [1.0], lead=lead))["limit"].item() == limit


def test_weeks_within_the_limit_are_counted():
    overall = overall_moe(weekly_moe(scored([105.0, 111.0, 92.0], [100.0] * 3, hours=168)))
    assert overall.select("weeks", "weeks_within_limit").row(0) == (3, 2)


def test_ties_are_scored_apart_and_other_families_not_at_all():
    frames = [
        scored([110.0], [100.0]),
        scored([150.0], [100.0], series="B"),
        scored([0.0], [100.0], kind="load"),
    ]
    overall = overall_moe(weekly_moe(pl.concat(frames)))
    assert overall.select("series", "moe").rows() == [("A", 0.1), ("B", 0.5)]
    assert overall_moe(weekly_moe(frames[2])).is_empty()
