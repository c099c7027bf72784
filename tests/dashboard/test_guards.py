import gzip
import logging
import socket

import pytest

from gridcast.dashboard.server import check_access
from gridcast_schemas import GridcastError
from tests.dashboard.site import Dashboard

TOKEN = "a-token-for-these-tests"
COMMAND = {"action": "exclude_day", "series": "A", "day": "2024-07-04"}
ROUTES = ["overview", "series", "forecast", "groups", "pickup", "commands", "events"]


@pytest.fixture
def sent():
    return []


@pytest.fixture
def plain(empty, sent):
    with Dashboard(*empty, sent.append) as dashboard:
        yield dashboard


@pytest.fixture
def locked(empty, sent):
    with Dashboard(*empty, sent.append, TOKEN) as dashboard:
        yield dashboard


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "192.0.2.1", "grid.example", ""])
def test_any_address_but_loopback_needs_a_token(host):
    with pytest.raises(GridcastError, match="GRIDCAST_DASHBOARD_TOKEN"):
        check_access(host, None)
    check_access(host, TOKEN)


def test_without_a_token_only_loopback_names_are_answered(plain):
    for host in "localhost:8050", "LOCALHOST", "127.0.0.1:1", "[::1]:8050":
        assert plain.open("/api/v1/overview", {"Host": host}).status == 200
    for host in "other.example", "localhost.other.example", "127.0.0.1.example", "a@localhost", "[":
        for path in "/", "/api/v1/overview":
            assert plain.open(path, {"Host": host}).status in (400, 403)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_a_foreign_page_can_neither_read_nor_command(plain, sent, headers):
    assert {plain.open(f"/api/v1/{route}", headers).status for route in ROUTES} == {403}
    assert plain.post(COMMAND, headers)[0] == 403
    preflight = plain.open("/api/v1/commands", headers, method="OPTIONS")
    assert not any(name.lower().startswith("access-control") for name in preflight.headers)
    assert not sent
    assert plain.post(COMMAND, {"Origin": plain.url.rstrip("/")})[0] == 202


@pytest.mark.parametrize(
    ("body", "headers", "status"),
    [
        (COMMAND, {"Content-Type": "text/plain"}, 415),
        (COMMAND, {"Content-Type": "application/x-www-form-urlencoded"}, 415),
        ({**COMMAND, "day": "soon"}, {}, 400),
        (b"\xff{", {}, 400),
        (b"[" * 5000, {}, 400),
        (b" " * 20_000, {}, 413),
    ],
    ids=["text", "form", "bad day", "not JSON", "nested", "large"],
)
def test_only_a_sound_command_is_sent(plain, sent, body, headers, status):
    answer = plain.post(body, headers)
    assert (answer[0], list(answer[1]), sent) == (status, ["error"], [])


def test_a_read_only_dashboard_refuses_commands(empty):
    with Dashboard(*empty) as dashboard:
        assert dashboard.post(COMMAND) == (403, {"error": "this dashboard is read-only"})


def test_with_a_token_all_data_needs_it_under_any_name(locked, sent):
    for given in "", "Bearer ", "Bearer wrong", "Bearer é", f"Basic {TOKEN}", f"Bearer {TOKEN}x":
        headers = {"Authorization": given}
        assert {locked.open(f"/api/v1/{route}", headers).status for route in ROUTES} == {401}
        assert locked.post(COMMAND, headers)[0] == 401
    for path in (
        "//api/v1/overview",
        "/%61pi/v1/overview",
        "/api%2Fv1/overview",
        "/./api/v1/overview",
    ):
        assert locked.open(path).status in (401, 404)
    assert not sent
    headers = {"Authorization": f"Bearer {TOKEN}", "Host": "grid.example"}
    assert locked.open("/api/v1/overview", headers).status == 200
    assert locked.post(COMMAND, headers)[0] == 202
    assert locked.open("/healthz").status == locked.open("/").status == 200


def test_a_malformed_request_leaves_no_token_in_the_log(locked, caplog):
    caplog.set_level(logging.DEBUG)
    request = f"GET / HTTP/1.1\r\nHost: localhost\r\nAuthorization : Bearer {TOKEN}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", locked.port)) as connection:
        connection.sendall(request.encode())
        assert b" 400 " in connection.recv(100)
    assert TOKEN not in caplog.text


@pytest.mark.parametrize("path", ["/", "/api/v1/overview", "/api/v1/events", "/absent"])
def test_every_answer_forbids_framing_and_foreign_code(plain, path):
    headers = plain.open(path).headers
    policy = headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
    assert "unsafe" not in policy
    assert headers["X-Content-Type-Options"] == "nosniff"


def test_only_the_pages_own_files_are_served(plain):
    script = plain.open("/static/plotly.min.js", {"Accept-Encoding": "gzip"})
    assert b"plotly.js" in gzip.decompress(script.read())[:100]
    cached = {"If-None-Match": script.headers["ETag"]}
    assert plain.open("/static/plotly.min.js", cached).status == 304
    for path in "/static/../server.py", "/static/%2e%2e/server.py", "/static/":
        assert plain.open(path).status == 404
