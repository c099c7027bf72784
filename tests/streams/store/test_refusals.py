"""Whatever Redis refuses, and wherever in a script, a second try ends as one clean run would."""

import shutil
import time

import pytest
import redis

from gridcast_schemas import load_config
from gridcast_schemas.quality import Quality
from gridcast_streams.messages import encode_block
from gridcast_streams.store import Board, connect
from gridcast_streams.store.client import patiently
from gridcast_streams.store.faults import describe_fault, is_passing
from gridcast_streams.store.publisher import Publisher
from gridcast_streams.store.reports import WorkerReport, send_report
from gridcast_streams.store.snapshots import Header, Snapshots
from infra.servers import LocalRedis
from tests.support.alerts import alert
from tests.support.engines import START, Run, series
from tests.support.snapshots import made_up

pytestmark = pytest.mark.xdist_group("refusals")

CONFIG = load_config({"prefix": "g"})
EVERYTHING = "reset", "resetchannels", "on", ">secret", "~g:*", "&g:*", "+@all"
COMMANDS = "HMGET HGETALL HSET HDEL XADD SADD SETRANGE ZADD SMEMBERS ZREM DEL"
COUNTS = dict.fromkeys(("intervals", "screened", "late", "missing", "rejected"), 1)
QUALITY = {"private": Quality(minutes=15, since=START, **COUNTS)}
SNAPSHOT_COMMANDS = "RPUSH EXPIRE LLEN LINDEX PERSIST RENAME UNLINK EXISTS"


@pytest.fixture(scope="module", params=[None, "redis-server"], ids=["valkey", "redis"])
def server(request, tmp_path_factory):
    if request.param and not shutil.which(request.param):
        pytest.skip("install redis-server")
    with LocalRedis(tmp_path_factory.mktemp("refusing"), binary=request.param) as running:
        yield running


@pytest.fixture
def admin(server):
    with connect(server.url) as client:
        client.execute_command("ACL", "SETUSER", "worker", *EVERYTHING)
        client.flushall()
        yield client


@pytest.fixture
def worker(server, admin):
    with connect(server.url.replace("//", "//worker:secret@")) as client:
        yield client


@pytest.fixture(scope="module")
def blocks():
    found = Run("ni", ["persistence"]).feed(series("ni", [1.0, 2.0], "private")).results.blocks
    found[0].flags = [("no_schedule",)]
    return found


def writes(client, blocks):
    """Each script, on top of what the ones before it left."""
    prices, ties = (Publisher(client, CONFIG, family, 0, "log") for family in ("lmp", "ni"))
    snapshots = Snapshots(client, "g", "ni", 0)

    def forecasts(offset, block):
        texts = [encode_block("ni", block, False)]
        Publisher(client, CONFIG, "ni", 0, "log").forecasts(offset, [block], texts, 1, QUALITY)

    return [
        lambda: prices.alerts(0, [alert(0), alert(0, series="B")]),
        lambda: prices.alerts(1, [alert(1, "ongoing")], ahead=True),
        lambda: prices.alerts(1, [alert(1, "ongoing"), alert(1, "cleared", series="B")]),
        lambda: forecasts(0, blocks[0]),
        lambda: forecasts(1, blocks[1]),
        lambda: ties.commands(2, []),
        lambda: ties.forget(3, "private"),
        lambda: snapshots.save(Header("log", 4, 5, 1, 0.0), made_up("a b", a=b"1", b=b"2")),
        lambda: snapshots.save(Header("log", 4, 9, 1, 0.0), made_up("a c", c=b"3")),
        lambda: snapshots.save(Header("new", 4, 2, 1, 0.0), made_up("d", d=b"4"), force=True),
    ]


def contents(client):
    """Without what depends on the clock, and uploads, which expire."""
    readers = {
        b"hash": client.hgetall,
        b"set": client.smembers,
        b"string": client.get,
        b"list": lambda key: client.lrange(key, 0, -1),
        b"zset": lambda key: client.zrange(key, 0, -1),
        b"stream": lambda key: [fields for _, fields in client.xrange(key)],
    }
    kept = (key for key in client.scan_iter() if client.ttl(key) < 0)
    return {key: readers[client.type(key)](key) for key in kept}


def saved(found):
    return {key: value for key, value in found.items() if b":state:" in key}


def check_recovery(admin, worker, blocks, break_redis, mend_redis):
    """Gives the errors that were met."""
    clean = []
    for write in writes(admin, blocks):
        write()
        clean.append(contents(admin))
    admin.flushall()
    errors = []
    for write, before, expected in zip(writes(worker, blocks), [{}, *clean], clean, strict=False):
        break_redis()
        try:
            write()
        except redis.ResponseError as error:
            errors.append(error)
            mend_redis()
            assert saved(contents(admin)) == saved(before)
            write()
        else:
            mend_redis()
        assert contents(admin) == expected
    return errors


@pytest.mark.parametrize("command", f"{COMMANDS} {SNAPSHOT_COMMANDS}".split())
def test_a_forbidden_command_loses_and_repeats_nothing(admin, worker, blocks, command):
    def rule(sign):
        return lambda: admin.execute_command("ACL", "SETUSER", "worker", f"{sign}{command}")

    errors = check_recovery(admin, worker, blocks, rule("-"), rule("+"))
    assert errors and not any(map(is_passing, errors))
    assert all(command in describe_fault(error).upper() for error in errors)


@pytest.mark.parametrize(
    "key",
    [
        "marks",
        "alerts",
        "episodes",
        "alerts-ahead:lmp:0",
        "health",
        "commands",
        "forecasts:ni:persistence",
        "models:ni",
        "series:ni",
        "degraded:ni",
        "quality:ni",
        "trail:ni:private",
    ],
)
def test_a_key_of_the_wrong_type_loses_and_repeats_nothing(admin, worker, blocks, key):
    key = f"g:{key}"

    def spoil():
        if admin.exists(key):
            admin.rename(key, "aside")
        admin.rpush(key, "someone else's")

    def mend():
        admin.delete(key)
        if admin.exists("aside") and not (key.endswith("private") and is_forgotten()):
            admin.rename("aside", key)
        admin.delete("aside")

    def is_forgotten():
        return admin.hget("g:marks", "ni:0") == b"3"

    errors = check_recovery(admin, worker, blocks, spoil, mend)
    assert errors and all(key.replace("private", "*") in str(error) for error in errors)


def test_a_full_redis_loses_and_repeats_nothing(admin, worker, blocks):
    def limit(size):
        return lambda: admin.config_set("maxmemory", size)

    errors = check_recovery(admin, worker, blocks, limit(1), limit(0))
    assert len(errors) == 9  # forgetting a series frees memory, and is allowed
    assert all(is_passing(error) and "maxmemory" in describe_fault(error) for error in errors)


def test_without_the_channel_alerts_reach_the_stream_with_one_warning(admin, worker, caplog):
    admin.execute_command("ACL", "SETUSER", "worker", "resetchannels")
    publisher = Publisher(worker, CONFIG, "lmp", 0, "log")
    assert all(publisher.alerts(n, [alert(2 * n), alert(2 * n + 1)]) for n in range(16))
    assert Board(admin, "g").recent_alerts(99)[::-1] == [alert(n) for n in range(32)]
    assert caplog.text.count("&g:alerts") == 1


def test_a_refused_read_is_not_taken_for_a_damaged_snapshot(admin, worker):
    admin.execute_command("ACL", "SETUSER", "worker", "-lindex")
    with pytest.raises(redis.exceptions.NoPermissionError):
        Snapshots(worker, "g", "ni", 0).header()


@pytest.mark.parametrize(
    ("fault", "cure", "said"),
    [
        ("CONFIG SET maxmemory 1", "CONFIG SET maxmemory 0", "maxmemory"),
        ("CONFIG SET min-replicas-to-write 1", "CONFIG SET min-replicas-to-write 0", "fewer rep"),
        ("REPLICAOF 127.0.0.1 {port}", "REPLICAOF NO ONE", "failing over"),
    ],
)
def test_an_outage_is_named_and_waited_out(server, admin, worker, caplog, fault, cure, said):
    def cure_it():
        admin.execute_command(*cure.split())

    admin.execute_command(*fault.format(port=server.port).split())
    publisher = Publisher(worker, CONFIG, "lmp", 0, "log")
    assert patiently(lambda: publisher.alerts(0, [alert(0)]), give_up=cure_it)
    assert said in caplog.text and Board(admin, "g").recent_alerts(9) == [alert(0)]


def test_a_report_gets_into_a_full_redis_and_drops_those_of_silent_workers(admin, worker):
    send_report(worker, "g", WorkerReport("gone", [], "", True, time.time() - 60, []))
    report = WorkerReport("here", [], "", False, time.time() + 600, [])
    admin.config_set("maxmemory", 1)
    with pytest.raises(redis.OutOfMemoryError):
        send_report(worker, "g", report)
    admin.config_set("maxmemory", 0)
    assert (Board(admin, "g").workers(), admin.hkeys("g:workers")) == ([report], [b"here"])
