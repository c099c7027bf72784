import json
import os
import signal
import socket
import subprocess
from contextlib import contextmanager

import pytest

from gridcast.dashboard import browser
from tests.dashboard.site import open_path
from tests.support.deployment import GRIDCAST

TOKEN = "a-token-for-these-tests"
HEADERS = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
COMMAND = b'{"action": "exclude_day", "series": "A", "day": "2024-07-04"}'


@pytest.fixture
def closed_port():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield reserved.getsockname()[1]


@pytest.fixture
def environment(redis_url, closed_port):
    return {**os.environ, "GRIDCAST_REDIS": redis_url, "GRIDCAST_KAFKA": f"127.0.0.1:{closed_port}"}


@contextmanager
def running(environment):
    """Gives the port. SIGTERM must end it cleanly, and it must never print the token."""
    environment = {**environment, "GRIDCAST_DASHBOARD_TOKEN": TOKEN}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*GRIDCAST, "dashboard", "--port", "0"], env=environment, **pipes) as run:
        try:
            line = run.stdout.readline()
            assert line.startswith("Dashboard: http://127.0.0.1:")
            yield int(line.strip("/\n").rpartition(":")[2])
        finally:
            run.send_signal(signal.SIGTERM)
        output = line + "".join(run.communicate(timeout=60))
        assert run.returncode == 0 and TOKEN not in output and "Traceback" not in output


def test_it_serves_without_kafka_and_says_so_when_a_command_needs_it(environment, closed_port):
    with running(environment) as port:
        assert open_path(port, "/healthz").status == 200
        assert open_path(port, "/api/v1/overview").status == 401
        events = open_path(port, "/api/v1/events", HEADERS)  # still open at the end
        assert events.readline() == b"event: overview\n"
        answer = open_path(port, "/api/v1/commands", HEADERS, COMMAND)
        assert answer.status == 503
        assert f"127.0.0.1:{closed_port}" in json.load(answer)["error"]


@pytest.mark.kafka
def test_a_command_goes_to_the_commands_topic(deployment):
    with running(deployment.environment) as port:
        answer = json.load(open_path(port, "/api/v1/commands", HEADERS, COMMAND))
    assert list(map(json.loads, deployment.read(deployment.topics.commands))) == [answer]


def test_it_refuses_to_start_with_one_clear_line(environment, closed_port):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        cases = {
            ("--host", "0.0.0.0"): "GRIDCAST_DASHBOARD_TOKEN",
            ("--redis", f"127.0.0.1:{closed_port}"): "cannot use Redis",
            ("--port", str(taken.getsockname()[1])): "is taken",
        }
        for flags, words in cases.items():
            command = [*GRIDCAST, "dashboard", *flags]
            done = subprocess.run(command, env=environment, capture_output=True, text=True)
            assert done.returncode == 1
            assert words in done.stderr and done.stderr.count("\n") == 1


def test_a_browser_is_opened_only_where_there_is_a_display(monkeypatch):
    started = []
    monkeypatch.setattr(browser.subprocess, "Popen", lambda command, **_: started.append(command))
    monkeypatch.setattr(browser.sys, "platform", "linux")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    monkeypatch.delenv("DISPLAY", raising=False)
    browser.open_in_browser("first")
    monkeypatch.setenv("DISPLAY", ":0")
    browser.open_in_browser("second")
    assert [command[-1] for command in started] == ["second"]
