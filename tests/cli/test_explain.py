"""All the data is simulated."""

import json
import re
from datetime import date

import msgspec
import pytest
from typer.testing import CliRunner

from gridcast.cli import build_app
from gridcast.demo.simulator import simulate
from gridcast_schemas import ExcludeDay, GridcastError, load_config
from gridcast_streams.history import play
from gridcast_streams.local import LocalService
from gridcast_streams.store import Board, connect
from gridcast_streams.store.keys import Keys

PREFIX = "test-explain"
COMMANDS = [
    ExcludeDay(id="storm1", series="SIM_*", day=date(2024, 7, 3), note="a storm"),
    ExcludeDay(id="other1", series="ELSEWHERE", day=date(2024, 7, 3)),
]


@pytest.fixture(scope="module")
def board(redis_url):
    with connect(redis_url) as client:
        config = load_config({"prefix": PREFIX, "timezone": "Europe/Paris"})
        service, grid = LocalService(client, config), simulate(9, minutes=60, meters=1)
        wanted = grid["kind"].is_in(["load", "temperature", "ni", "ni_schedule"])
        for item in play([grid.filter(wanted)], COMMANDS):
            service.process(item)
        yield Board(client, PREFIX)


@pytest.fixture
def explain(board, redis_url, tmp_path):
    (tmp_path / "site.toml").write_text(f'prefix = "{PREFIX}"\ntimezone = "Europe/Paris"')

    def run(*arguments):
        flags = "--redis", redis_url, "--config", str(tmp_path / "site.toml")
        result = CliRunner().invoke(
            build_app(), ["explain", *arguments, *flags], catch_exceptions=False
        )
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


def test_it_shows_flags_commands_weights_and_each_similar_day(explain, board):
    forecast, printed = board.latest("load", "SIM_AREA"), explain("SIM_AREA")
    lines = [line.split() for line in printed.splitlines()]
    assert printed.startswith("load SIM_AREA, model auto, from 2024-07-10 02:00 CEST")
    assert "excluded_day:storm1" in printed and "a storm" in printed and "other1" not in printed
    assert all([name, f"{share:.1%}"] in lines for name, share in forecast.weights.items())
    assert "Similar days for 2024-07-10, 05:00 to 09:00 (wednesday" in printed
    assert re.search("weight +load +growth +weekday +temperature +heat +base +inertia", printed)
    days = [day for s in forecast.details["similar_day"]["segments"] for day in s["days"]]
    rows = [line for line in lines if len(line) == 11 and line[2].endswith("%")]
    assert len(days) > 20
    assert [(row[1], row[-1]) for row in rows] == [
        (d["day"], f"{d['estimate_mw']:,.0f}") for d in days
    ]


def test_json_holds_the_whole_account(explain, board):
    printed = json.loads(explain("SIM_AREA", "--json"))
    assert printed["details"] == board.latest("load", "SIM_AREA").details
    assert [command["id"] for command in printed["commands"]] == ["storm1"]


def test_any_other_details_are_shown_by_their_shape(explain, board):
    details = {
        "filter": {"order": [2, 1, 0], "settled": True, "inner": {"gain": 0.00004}},
        "terms": [{"input": "lag\x1b[2J", "weight": 0.5}, {"input": "ramp", "since": None}],
        "nested": [{"rows": [{"a": 1}]}],
    }
    forecast = msgspec.structs.replace(board.latest("ni", "SIM_TIE"), details=details)
    board.client.hset(
        Keys(PREFIX).forecasts("ni", "auto"), "SIM_TIE", msgspec.json.encode(forecast)
    )
    printed = explain("SIM_TIE", "--kind", "ni")
    assert "storm" not in printed
    assert printed.partition("\nfilter:\n")[2].splitlines() == [
        "  order: 2, 1, 0",
        "  settled: yes",
        "  inner:",
        "    gain: 4e-05",
        "",
        "terms:",
        "  input       weight  since",
        r"  lag\x1b[2J  0.5000      -",
        "  ramp             -      -",
        "",
        "nested:",
        "  1:",
        "    rows:",
        "      a",
        "      1",
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sim_aera"], "did you mean 'SIM_AREA'"),
        (["SIM_TIE"], "try --kind ni"),
        (["SIM_AREA", "--model", "knn"], "publish auto for load, but not 'knn'"),
        (["HUB", "--kind", "lmp"], "is a worker running"),
    ],
)
def test_a_missing_forecast_says_what_to_try(explain, arguments, message):
    with pytest.raises(GridcastError, match=message):
        explain(*arguments)
