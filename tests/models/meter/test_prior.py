"""The prior that ships, and one fitted by `gridcast fit-prior`. All the data here is simulated."""

import json
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

from gridcast.cli import build_app
from gridcast.fleet import collect_examples
from gridcast_models.experts.meter_prior.features import FEATURES
from gridcast_models.experts.meter_prior.fitting import absolute_errors
from gridcast_schemas import load_config
from gridcast_schemas.errors import ConfigError, InputError
from gridcast_schemas.prior import read_prior
from gridcast_streams.native import in_known_order
from tests.support.engines import Run, series

FIXTURE = Path(__file__).parents[2] / "fixtures" / "v2" / "meter-prior.json"


def homes(count, days, seed, minutes=60, at_hour=19):
    random, hours = np.random.default_rng(seed), np.arange(days * 1440 // minutes) * minutes / 60
    shape = 0.2 + 1.5 * np.exp(-(((hours % 24 - at_hour) / 2.5) ** 2))
    return (
        random.uniform(0.5, 2, (count, 1)) * shape * random.lognormal(0, 0.3, (count, len(hours)))
    )


def readings(use, minutes=60):
    tables = (series("meter", own, f"M{i:02}", minutes) for i, own in enumerate(use))
    return in_known_order(pl.concat(tables))


def error(use, config):
    blocks = Run("meter", config=config).feed(readings(use)).results.blocks
    found = np.array([block.pickup["energy_kwh"][:, 3] for block in blocks]).T
    actual = np.lib.stride_tricks.sliding_window_view(use[:, 1:], 4, axis=1).sum(axis=2)
    return np.abs(found[:, : actual.shape[1]] - actual).mean()


def test_the_prior_that_ships_helps_new_meters():
    use = homes(6, 5, seed=1)
    assert error(use, {}) < 0.85 * error(use, {"meter": {"prior": False}})


def test_a_fleets_own_prior_suits_its_new_meters_better(tmp_path, monkeypatch):
    (folder := tmp_path / "site").mkdir()
    monkeypatch.chdir(folder)
    readings(homes(100, 5, seed=2, at_hour=3)).write_parquet("fleet.parquet")
    Path("gridcast.toml").write_text('[meter]\nprior = "meter-prior.json"')
    result = CliRunner().invoke(build_app(), ["fit-prior", "fleet.parquet", "--most-meters", "90"])
    assert result.exit_code == 0, result.output
    assert "on 18 meters set aside" in result.output and "of 90 meters" in result.output
    monkeypatch.chdir(tmp_path)
    unseen = homes(6, 3, seed=3, at_hour=3)
    assert error(unseen, folder / "gridcast.toml") < 0.95 * error(unseen, {})


def test_the_examples_hold_what_came_and_what_the_engine_forecasts():
    use = homes(16, 10, seed=4, minutes=30)
    use[:, 250:256] = 0.0  # an outage, which is no example
    table = readings(use, 30)
    examples, _ = collect_examples(lambda: [table], load_config(), 16)
    own = examples.where(examples.meters == 0)
    places = np.abs(use[0] - own.frame["actual"][:, None]).argmin(axis=1)
    assert not ((places >= 250 - 24) & (places < 262)).any()
    came = np.array([use[0, at + 1 : at + 9].mean() for at in places])
    np.testing.assert_allclose(own.actuals[:, 3], came, rtol=1e-5)
    # A week before, through the byte that holds each hour.
    at, row, frame = places[-1], own.table[-1], own.frame[-1]
    amounts = row[[FEATURES.index(f"{name} 12h") for name in ("last_week", "yesterday")]]
    roots = [use[0, at + 1 - back :][:24].mean() ** 0.5 for back in (336, 48)]
    assert np.diff(amounts) * frame["scale"] == pytest.approx(np.diff(roots), abs=0.01)

    messages = Run("meter").feed(table.filter(series="M00")).messages()
    found = np.array([messages[at].pickup.energy_kwh[3] / 8 for at in places])
    errors = absolute_errors(own, read_prior(True))[:, 3]
    # The engine also keeps a span's energy from falling below a shorter one's, which is rare.
    assert (np.abs(errors - np.abs(found - came)) < 1e-4).mean() > 0.95


def test_too_little_history_is_refused():
    for table, cause in ((readings(homes(1, 3, 5)), "needs 1000"), (series("load", [1.0]), "kind")):
        with pytest.raises(InputError, match=cause):
            collect_examples(lambda table=table: [table], load_config(), 10)


def test_each_meter_takes_its_own_sites_prior_and_a_stored_one_opens(tmp_path):
    """The fixture has one feature, and adds a quarter of a unit at every span."""
    (tmp_path / "own.json").write_bytes(FIXTURE.read_bytes())
    tables = '[series.M01]\nmeter.prior = false\n[series.M02]\nmeter.prior = "own.json"'
    (tmp_path / "gridcast.toml").write_text(tables)
    run = Run("meter", config=tmp_path / "gridcast.toml").feed(readings(np.full((3, 1), 4.0)))
    shipped, none, own = (np.array(message.value) for message in run.messages())
    np.testing.assert_allclose(own, (np.sqrt(none) + 0.25 * 4 * 0.2 * 2) ** 2, rtol=0.01)
    assert not np.allclose(shipped, none)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (None, "cannot read the prior"),
        ("{", "is not a prior"),
        ({"version": 2}, "version"),
        ({"weights": [0.0]}, "1 weights, where its layers need 16"),
        ({"weights": [1e30] * 16}, "weights"),
        ({"features": ["tides"]}, "'tides', which this release lacks"),
    ],
)
def test_a_bad_prior_stops_the_start(change, cause, tmp_path):
    file = tmp_path / "prior.json"
    if isinstance(change, dict):
        change = json.dumps(json.loads(FIXTURE.read_text()) | change)
    if change:
        file.write_text(change)
    with pytest.raises(ConfigError, match=cause):
        Run("meter", config={"meter": {"prior": str(file)}})


def test_the_prior_that_ships_is_small_and_has_every_feature():
    prior = read_prior(True)
    assert list(prior.features) == FEATURES
    assert len(msgspec.json.encode(prior)) < 64_000
