"""All the prices are simulated."""

import csv
import json

import pytest
from typer.testing import CliRunner

from gridcast.cli import build_app
from gridcast.scenarios import price_scenarios
from gridcast_schemas import GridcastError, load_config
from gridcast_streams.history import play
from gridcast_streams.local import LocalService
from gridcast_streams.store import Board
from tests.support.engines import series


@pytest.fixture
def scenarios(redis_client, redis_url, prefix, tmp_path):
    service = LocalService(redis_client, load_config({"prefix": prefix}))
    for item in play([series("lmp", [30, 34, -5, 0], name="HUB")], ()):
        service.process(item)
    (tmp_path / "site.toml").write_text(f'prefix = "{prefix}"')
    flags = "--redis", redis_url, "--config", str(tmp_path / "site.toml")
    return lambda *arguments: (
        (
            CliRunner().invoke(
                build_app(), ["scenarios", *arguments, *flags], catch_exceptions=False
            )
        ).stdout
    )


def test_paths_are_drawn_from_the_latest_forecast(scenarios, redis_client, prefix):
    expected = price_scenarios(Board(redis_client, prefix).latest("lmp", "HUB"), 3, 7).round(2)
    rows = list(csv.DictReader(scenarios("HUB", "--count", "3", "--seed", "7").splitlines()))
    assert [float(row["price"]) for row in rows] == expected.ravel().tolist()
    assert (rows[16]["scenario"], rows[16]["time"]) == ("2", "2024-01-01T01:00:00Z")
    found = json.loads(scenarios("HUB", "--count", "3", "--seed", "7", "--json"))
    assert found["scenarios"] == expected.tolist() and len(found["times"]) == 16


def test_an_unknown_node_or_model_is_named_with_what_there_is(scenarios):
    with pytest.raises(GridcastError, match=r"for 'HUV'.*'HUB'"):
        scenarios("HUV")
    with pytest.raises(GridcastError, match="publish auto, but not 'svr'"):
        scenarios("HUB", "--model", "svr")
