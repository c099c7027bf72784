import json
from datetime import datetime, timedelta

import msgspec
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridcast.dashboard.flags import explain_flag
from gridcast.dashboard.names import NameIndex
from gridcast_models.parts.screen.rules import REASONS
from gridcast_schemas import load_config
from gridcast_schemas.config import matches
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.messages import encode_block
from gridcast_streams.store import Board, connect
from gridcast_streams.store.keys import Keys
from gridcast_streams.store.publisher import Publisher
from infra.servers import LocalRedis
from tests.dashboard.site import MARKUP, ZONE, Dashboard
from tests.support.alerts import alert
from tests.support.engines import Run, series


def next_event(stream):
    while True:
        name, data, _ = (stream.readline().decode().partition(": ")[2].strip() for _ in range(3))
        if name != "heartbeat":
            return name, json.loads(data)


def test_the_overview_gives_each_familys_health(dashboard, grid):
    overview = dashboard.get("overview")
    families = {entry["family"]: entry for entry in overview["families"]}
    assert [families[name]["series"] for name in FAMILIES] == [1, 1, 1, 1, 4]
    score = grid.board.latest("ni", "SIM_TIE").score
    assert families["ni"]["mae"] == pytest.approx(score.mae)
    assert families["ni"]["baseline_mae"] == pytest.approx(score.baseline_mae)
    assert families["load"]["naive"] == "persistence"
    assert families["load"]["naive_mae"] < families["load"]["baseline_mae"]
    assert families["lmp"]["unit"] == "USD/MWh"
    assert (overview["timezone"], overview["simulated"]) == (ZONE, False)


def test_the_overview_lists_open_episodes_and_only_alerts_that_change_one(empty, publish_alerts):
    publish_alerts(
        0, [alert(0), alert(1, "ongoing"), alert(1, series="B"), alert(2, "cleared", "B")]
    )
    with Dashboard(*empty) as dashboard:
        overview = dashboard.get("overview")
    assert [episode["id"] for episode in overview["episodes"]] == ["HUB:1"]
    assert [change["id"] for change in overview["alerts"]] == ["B:2", "B:1", "HUB:0"]


def test_an_episode_is_easing_once_a_forecast_follows_its_last_alert(dashboard, grid):
    latest, key = grid.board.latest("lmp", "SIM_HUB"), Keys(grid.config.prefix).episodes
    last = msgspec.structs.replace(alert(0, series="SIM_HUB"), origin=latest.origin)
    grid.board.client.hset(key, "SIM_HUB", msgspec.json.encode(last))
    assert dashboard.get("overview")["easing"] == []
    grid.step()
    assert dashboard.get("overview")["easing"] == ["SIM_HUB"]
    grid.board.client.hdel(key, "SIM_HUB")


@pytest.mark.parametrize(("family", "series"), [("load", "SIM_AREA"), ("meter", MARKUP)])
def test_history_holds_the_readings_and_what_was_forecast_for_them(dashboard, grid, family, series):
    before = dashboard.get("forecast", family=family, series=series)["forecast"]
    grid.step()
    answer = dashboard.get("forecast", family=family, series=series)
    history, start = answer["history"], datetime.fromisoformat(answer["history"]["start"])
    readings = grid.readings.filter(pl.col("time") >= start, kind=family, series=series)
    assert history["actual"] == pytest.approx(readings["value"][: len(history["actual"])].to_list())
    end = start + timedelta(minutes=15 * len(history["actual"]))
    assert end == datetime.fromisoformat(answer["forecast"]["origin"])
    assert history["earlier"]["15"][-1] == pytest.approx(before["value"][0], rel=1e-6)


def test_search_among_100_000_names_ignores_case_and_takes_globs(empty):
    board, config = empty
    names = [f"Meter-{number:06}" for number in range(100_000)]
    board.client.zadd(Keys(config.prefix).series("meter"), dict.fromkeys([*names, "meter-0999"], 0))
    index = NameIndex(board, "meter")
    assert index.search("METER-0999") == ["meter-0999", *names[99_900:]]
    assert index.search("*-?12345") == ["Meter-012345"]
    assert index.search("absent") == []
    assert len(index.search("")) == 100_001
    board.client.unlink(Keys(config.prefix).series("meter"))


def test_a_group_matches_as_the_configuration_does(grid):
    index, names = NameIndex(grid.board, "meter"), grid.board.find("meter")
    pieces = st.sampled_from(["SIM_HOME_00", "*", "?", "[12]", "[", "1", "sim", "|", MARKUP])

    @given(st.lists(st.lists(pieces, max_size=3).map("".join), max_size=3))
    def check(globs):
        assert index.matching(globs) == [n for n in names if any(matches(n, g) for g in globs)]

    check()


def test_search_gives_the_first_matches_with_their_next_value(dashboard, grid):
    found = dashboard.get("series", family="meter", q="home", limit=2)
    assert found["matches"] == 3
    assert [entry["series"] for entry in found["series"]] == ["SIM_HOME_001", "SIM_HOME_002"]
    assert found["series"][1]["next"] == grid.board.latest("meter", "SIM_HOME_002").value[0]


@pytest.mark.parametrize(
    ("choice", "meters"),
    [
        ({"meter": MARKUP}, [MARKUP]),
        ({"transformer": "T1"}, ["SIM_HOME_001", "SIM_HOME_002"]),
        ({"feeder": "F1"}, ["SIM_HOME_001", "SIM_HOME_002", MARKUP]),
        ({"q": "home_00"}, ["SIM_HOME_001", "SIM_HOME_002", "SIM_HOME_003"]),
    ],
)
def test_a_groups_pickup_is_the_sum_of_its_homes(dashboard, grid, choice, meters):
    plan = dashboard.get("pickup", outage_hours=6, **choice)["plan"]
    homes = [grid.board.latest("meter", name).pickup for name in meters]
    assert plan["energy_kwh"] == pytest.approx(sum(h.energy_kwh[5] for h in homes), abs=1e-3)
    assert plan["together"]["peak_kw"] == pytest.approx(sum(h.peak_kw[5] for h in homes), abs=1e-3)


@pytest.mark.parametrize(
    ("route", "params", "status", "words"),
    [
        ("series", {"family": "meters"}, 400, "did you mean 'meter'"),
        ("series", {"family": "ni", "limit": "-1"}, 400, "from 1 to 500"),
        ("series", {"family": "ni", "q": "x" * 201}, 400, "longer than 200"),
        ("forecast", {"family": "ni"}, 400, "`series` is missing"),
        ("forecast", {"family": "ni", "series": "absent"}, 404, "'absent'"),
        ("forecast", {"family": "ni", "series": "SIM_TIE", "model": "x"}, 404, "'x'"),
        ("pickup", {}, 400, "exactly one"),
        ("pickup", {"feeder": "F2"}, 400, "unknown feeder"),
        ("pickup", {"q": "absent"}, 404, "no meter"),
        ("pickup", {"feeder": "F1", "outage_hours": "nan"}, 400, "up to 12 hours"),
        ("pickup", {"feeder": "F1", "limit_kw": "much"}, 400, "must be a number"),
        ("pickup", {"feeder": "F1", "start": "soon"}, 400, "not a time"),
        ("absent", {}, 404, "Not Found"),
    ],
)
def test_a_bad_request_is_told_why(dashboard, route, params, status, words):
    assert words in dashboard.get(route, status, **params)["error"]


def test_a_command_changes_the_next_forecast_until_it_is_undone(dashboard, grid):
    period = {"start": "2024-07-01T00:00:00Z", "end": "2024-08-01T00:00:00Z"}
    status, sent = dashboard.post({"action": "correct", "series": "SIM_*", "factor": 0, **period})
    assert status == 202
    assert dashboard.get("commands", series="SIM_AREA")["commands"] == [sent]
    assert dashboard.get("commands", series="OTHER")["commands"] == []
    grid.step()
    assert set(grid.board.latest("load", "SIM_AREA").value) == {0}
    dashboard.post({"action": "undo", "target": sent["id"]})
    grid.step()
    assert min(grid.board.latest("load", "SIM_AREA").value) > 1000


def test_events_follow_changes_and_outlast_a_restart_of_redis(tmp_path):
    with (
        LocalRedis(tmp_path) as redis,
        connect(redis.url) as client,
        Dashboard(Board(client), load_config(None)) as dashboard,
        dashboard.open("/api/v1/events") as stream,
    ):
        assert stream.headers["Content-Type"] == "text/event-stream"
        assert next_event(stream)[1]["families"][0]["series"] == 0
        client.zadd(Keys("gridcast").series("ni"), {"TIE": 0})
        while next_event(stream)[1]["families"][0]["stale_series"] != ["TIE"]:
            pass
        redis.kill()
        while (event := next_event(stream))[0] != "problem":
            pass
        assert "cannot use Redis" in event[1]["error"]
        assert dashboard.open("/healthz").status == 503
        assert "cannot use Redis" in dashboard.get("overview", 503)["error"]
        redis.start()
        while next_event(stream)[0] != "overview":
            pass
        assert dashboard.open("/healthz").status == 200


@pytest.mark.parametrize(
    ("flags", "degraded"),
    [(("no_temperature",), 0), (("revised",), 0), (("no_temperature", "error_drift"), 1)],
)
def test_a_meter_that_lacks_only_the_temperature_is_not_degraded(empty, flags, degraded):
    [block] = Run("meter", ["persistence"]).feed(series("meter", [1.0])).results.blocks
    block.flags = [flags]
    publisher = Publisher(empty[0].client, empty[1], "meter", 0, "log")
    publisher.forecasts(0, [block], [encode_block("meter", block, False)], 1)
    with Dashboard(*empty) as dashboard:
        assert dashboard.get("overview")["families"][-1]["degraded"] == degraded
        assert dashboard.get("series", family="meter")["series"][0]["degraded"] == degraded
        explained = dashboard.get("forecast", family="meter", series="A")["flags"]
    assert [flag["degrades"] for flag in explained] == [False, True][: len(flags)]
    assert all(flag["meaning"] for flag in explained)


def test_each_reason_for_screening_has_a_sentence_of_its_own():
    flags = ["screened", *(f"screened:{reason}" for reason in REASONS.values())]
    flags += ["screened_input:temperature", "overdue", "resolution_changed"]
    assert len(set(filter(None, map(explain_flag, flags)))) == len(flags)


def test_pickup_is_bridged_to_a_start_within_reach_and_warns_of_one_beyond(dashboard, grid):
    origin = grid.board.latest("meter", MARKUP).origin
    start = origin + timedelta(hours=20)
    plan = dashboard.get("pickup", feeder="F1", start=start.isoformat())["plan"]
    assert datetime.fromisoformat(plan["outage_start"]) == start
    assert (plan["bridged"], plan["data_age_hours"], plan["warning"]) == (3, 20, None)
    plan = dashboard.get("pickup", feeder="F1")["plan"]
    assert datetime.fromisoformat(plan["outage_start"]) == origin and "72 hours" in plan["warning"]
