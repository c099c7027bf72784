"""A dashboard on a real Redis, and a simulated grid that the real engine forecasts into it."""

import asyncio
import http.client
import json
import threading
from concurrent.futures import Future
from urllib.parse import urlencode

import polars as pl

from gridcast.dashboard.server import listen, serving
from gridcast.demo.simulator import simulate
from gridcast_models.core.expert import Expert
from gridcast_schemas import load_config
from gridcast_streams.history import play
from gridcast_streams.local import LocalService
from gridcast_streams.native import KNOWN_AT
from gridcast_streams.store import Board

MARKUP = "<img src=x onerror=alert(1)>&/?#%*"
ZONE = "America/Chicago"
WARM_DAYS = 9


class Failing(Expert):
    def learn(self, view):
        pass

    def predict(self, view, steps):
        raise ArithmeticError


class Grid:
    def __init__(self, client, prefix):
        meter = {"transformers": {"T1": ["SIM_HOME_00[12]"]}, "feeders": {"F1": ["T1", MARKUP]}}
        settings = {
            "timezone": ZONE,
            "lmp": {"spike_above": 150.0, "currency": "USD"},
            "meter": meter,
        }
        self.config = load_config({"prefix": prefix, **settings})
        self.board, self._service = Board(client, prefix), LocalService(client, self.config)
        self._lock = threading.Lock()
        self.readings = simulate(WARM_DAYS + 1, meters=4).with_columns(
            pl.col("series").replace("SIM_HOME_004", MARKUP)
        )
        self._now = 0
        self._until(1_719_792_000 + WARM_DAYS * 86400)

    def step(self):
        self._until(self._now + 900)

    def send(self, item):
        with self._lock:
            self._service.process(item)

    def _until(self, instant):
        due = KNOWN_AT.dt.epoch("s").is_between(self._now, instant, closed="right")
        for batch in play([self.readings.filter(due)]):
            self.send(batch)
        self._now = instant


class Dashboard:
    """Serves from a thread. It can be stopped, and started again on the same port."""

    def __init__(self, board, config, send=None, token=None, simulated=False):
        self._arguments, self.port = (board, config, send, token, simulated), 0

    def __enter__(self):
        started, listener = Future(), listen("127.0.0.1", self.port)
        self.port = listener.getsockname()[1]

        async def serve():
            async with serving(listener, *self._arguments) as self.url:
                started.set_result((asyncio.get_running_loop(), stop := asyncio.Event()))
                await stop.wait()

        self._thread = threading.Thread(target=asyncio.run, args=(serve(),), daemon=True)
        self._thread.start()
        self._loop, self._stop = started.result(60)
        return self

    def __exit__(self, *error):
        self._loop.call_soon_threadsafe(self._stop.set)
        self._thread.join()

    def open(self, path, headers=None, body=None, method=None):
        return open_path(self.port, path, headers, body, method)

    def get(self, route, status=200, **params):
        with self.open(f"/api/v1/{route}?{urlencode(params)}") as response:
            assert response.status == status
            return json.load(response)

    def post(self, command, headers=None):
        headers = {"Content-Type": "application/json", **(headers or {})}
        body = command if isinstance(command, bytes) else json.dumps(command).encode()
        with self.open("/api/v1/commands", headers, body) as response:
            return response.status, json.load(response)


def open_path(port, path, headers=None, body=None, method=None):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers = {"Connection": "close", **(headers or {})}
    connection.request(method or ("GET" if body is None else "POST"), path, body, headers)
    return connection.getresponse()
