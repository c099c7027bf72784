import json
import os
import re
import signal
import socket
import subprocess
from collections import Counter
from contextlib import contextmanager, suppress

import polars as pl
import pytest

from gridcast.demo.scenario import METERS, START, Readings
from gridcast.demo.simulator import simulate
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.store import connect
from infra.servers import LocalRedis
from tests.dashboard.site import open_path
from tests.support.deployment import GRIDCAST, wait_for


def processes_of(session):
    """Those that still run: whatever the demo starts stays in its session."""
    listed = subprocess.run(["ps", "-A", "-o", "pid=,stat="], capture_output=True, text=True)
    found = []
    for pid, state in map(str.split, listed.stdout.splitlines()):
        with suppress(OSError):
            found += [int(pid)] * (state[0] != "Z" and os.getsid(int(pid)) == session)
    return found


@contextmanager
def demo(folder, *flags):
    """Gives the process and its dashboard's port, and checks that it leaves nothing behind."""
    folder.mkdir()
    with subprocess.Popen(
        [*GRIDCAST, "demo", *flags],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        cwd=folder,
        env={**os.environ, "TMPDIR": str(folder)},
        start_new_session=True,
    ) as run:
        try:
            assert "SIMULATED" in run.stdout.readline()
            port = int(re.search(r"http://127.0.0.1:(\d+)/", run.stdout.readline())[1])
            assert "Learning" in run.stdout.readline()
            yield run, port
            assert (run.communicate(timeout=60)[1], run.returncode) == ("", 0)
            assert not processes_of(run.pid)
            assert not list(folder.iterdir())
        finally:
            for pid in processes_of(run.pid):
                os.kill(pid, signal.SIGKILL)


def test_eight_intervals_show_every_kind_and_an_alert_and_take_a_command(tmp_path):
    period = {"start": "2024-07-01T00:00:00Z", "end": "2024-08-01T00:00:00Z"}
    command = json.dumps({"action": "correct", "series": "SIM_AREA", "factor": 2, **period})
    with LocalRedis(tmp_path / "redis") as redis, connect(redis.url) as client:
        client.set("gridcast:mine", 1)
        flags = "--intervals", "8", "--pace", "0", "--port", "0", "--redis", redis.url
        with demo(tmp_path / "demo", *flags) as (run, port):
            assert json.load(open_path(port, "/api/v1/overview"))["simulated"]
            headers = {"Content-Type": "application/json"}
            assert open_path(port, "/api/v1/commands", headers, command).status == 202
            wait_for(lambda: client.keys("gridcast-demo-*"), "the demo's keys", 500)
            lines = [line.split() for line in run.stdout if line.startswith("2024")]
        assert client.keys() == [b"gridcast:mine"]
    kinds = Counter(line[2] for line in lines)
    assert kinds.pop("ALERT") >= 1
    assert kinds == dict.fromkeys(FAMILIES, 8)
    actual, forecast = next(line[4:6] for line in lines if line[2] == "load")
    assert float(forecast.replace(",", "")) == pytest.approx(
        2 * float(actual.replace(",", "")), 0.1
    )


@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)]
)
def test_ctrl_c_and_sigterm_end_it_and_a_taken_port_is_passed_over(tmp_path, send, number):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        wanted = taken.getsockname()[1]
        with demo(tmp_path / "demo", "--port", str(wanted)) as (run, port):
            assert port != wanted and open_path(port, "/healthz").status == 200
            assert len(processes_of(run.pid)) == 2 + len(FAMILIES)  # with the embedded server
            send(run.pid, number)


def test_each_reading_is_played_once_however_time_is_cut():
    readings, cuts = Readings(), (900, 86400, 86400, 86400 + 900, 3 * 86400)
    played = pl.concat(frame for cut in cuts for frame in readings.until(START + cut))
    assert played.equals(simulate(3, START, meters=METERS))
