"""The users of docs/redis.md can do their work, and Redis refuses them nothing on the way."""

import re
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gridcast.cli import build_app
from gridcast_streams.store import Board, connect
from gridcast_streams.store.deliveries import DeadLetter, Delay, Deliveries
from gridcast_streams.store.publisher import Publisher
from gridcast_streams.store.snapshots import Header, Snapshots
from gridcast_streams.store.source_reports import (
    SourceReport,
    drop_source_reports,
    write_source_reports,
)
from infra.servers import LocalRedis
from tests.dashboard.site import Dashboard
from tests.support.alerts import alert
from tests.support.deployment import Deployment, wait_for
from tests.support.engines import series
from tests.support.snapshots import made_up

MANUAL = (Path(__file__).parents[2] / "docs" / "redis.md").read_text("utf-8")


@pytest.fixture
def users(tmp_path, prefix):
    """The URL of each, and of `admin`."""
    with LocalRedis(tmp_path / "redis") as server, connect(server.url) as admin:
        urls = {"admin": server.url}
        for rule in re.findall(r"^ACL SETUSER .*(?:\n  .*)*", MANUAL, re.MULTILINE):
            words = rule.replace("gridcast:", f"{prefix}:").split()
            admin.execute_command(*words)
            urls[words[2]] = server.url.replace("//", f"//{words[2]}:PASSWORD@")
        yield urls
        refused = {entry["object"] for entry in admin.acl_log()}
        # redis-py tries to give its name and version, and does without.
        assert refused <= {"client", "client|setinfo"}


def run(site, url, *arguments):
    options = "--config", str(site.config_path), "--redis", url
    done = CliRunner().invoke(build_app(), [*arguments, *options])
    assert done.exit_code == 0, done.exception
    return done.output


@pytest.mark.kafka
def test_a_worker_and_its_readers_work_and_name_a_full_redis(
    kafka_address, users, prefix, tmp_path
):
    with Deployment(kafka_address, users["admin"], prefix, tmp_path) as site:
        readings, admin = series("ni", [5.0, 6.0]).to_dicts(), site.board.client
        worker = site.start_worker("--only", "ni", "--redis", users["worker"], armed=True)
        site.send(site.topics.readings("ni"), readings[:1], b"not a reading")
        wait_for(lambda: site.board.latest("ni", "A"))
        wait_for(lambda: "rejected 1, last at" in run(site, users["reader"], "status"))

        admin.config_set("maxmemory", 1)
        site.send(site.topics.readings("ni"), readings[1:])
        wait_for(lambda: "Redis is full: raise its maxmemory" in site.problems_of(worker))
        wait_for(lambda: "not ready" in run(site, users["reader"], "status"))
        assert run(site, users["reader"], "status").startswith("REDIS: Redis is full")
        admin.config_set("maxmemory", 0)
        wait_for(lambda: site.board.latest("ni", "A").actual == 6)

        with Dashboard(Board(connect(users["reader"]), prefix), site.config) as dashboard:
            dashboard.get("overview"), dashboard.get("commands")
            assert dashboard.get("series", family="ni")["matches"] == 1
            assert dashboard.get("forecast", family="ni", series="A")["forecast"]["actual"] == 6
        site.stop_worker(worker)


def test_alerts_snapshots_and_reports_need_no_further_right(users, prefix, tmp_path):
    site = Deployment("unused", users["admin"], prefix, tmp_path)
    worker, sender, ingest = (connect(users[name]) for name in ("worker", "sender", "ingest"))
    channel = connect(users["reader"]).pubsub(ignore_subscribe_messages=True)
    channel.subscribe(f"{prefix}:alerts")
    wait_for(lambda: site.board.client.pubsub_numsub(f"{prefix}:alerts")[0][1])
    publisher = Publisher(worker, site.config, "lmp", 0, "log")
    publisher.alerts(0, [alert(0), alert(1, "cleared")])
    publisher.commands(1, [])
    publisher.forget(2, "HUB")
    assert b'"HUB:0"' in wait_for(channel.get_message)["data"]

    snapshots = Snapshots(worker, prefix, "lmp", 0)
    for offset, piece in enumerate("abc"):
        assert snapshots.save(Header("log", 1, offset, 0), made_up(piece, **{piece: b"state"}))
    assert snapshots.read().pieces == {"c": b"state"}
    snapshots.set_aside("previous")

    assert "cleared" in run(site, users["reader"], "alerts", "--count", "2")
    assert "cleared" in run(site, users["sender"], "alerts", "--count", "2", "--group", "desk")
    deliveries = Deliveries(sender, prefix)
    deliveries.set_delay("hook", Delay("the webhook", "HTTP 500", 0.0))
    deliveries.set_delay("hook", None)
    deliveries.add_dead_letter(DeadLetter("hook", "the webhook", "HTTP 400", 0.0, alert(0)))
    assert "1 alert was refused" in run(site, users["reader"], "status")
    assert run(site, users["sender"], "dead-letters", "drop", "hook") == "Dropped 1.\n"

    write_source_reports(ingest, prefix, [SourceReport(*"abc", "ok", None, 0, 0, *[None] * 3, 1.0)])
    assert "a has stopped" in run(site, users["reader"], "status")
    drop_source_reports(ingest, prefix, ["a"])
