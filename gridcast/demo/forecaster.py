"""One family of the demo, as a process, so that the families compile their loops side by side.

It reads orders from stdin, a line of JSON each, and answers each `Advance` with a `Reply`.
"""

import os
import sys
from contextlib import suppress

import msgspec

from gridcast.demo.orders import Advance, Apply, Begin, Reply
from gridcast.demo.scenario import Readings, demo_config
from gridcast_schemas import GridcastError, Rejection
from gridcast_streams.history import play
from gridcast_streams.local import LocalService
from gridcast_streams.store.client import connect, reaching


def _answer(reply: Reply) -> None:
    os.write(sys.stdout.fileno(), msgspec.json.encode(reply) + b"\n")


def _obey(begin: Begin) -> None:
    client, readings = connect(begin.redis), Readings()
    with reaching(client):
        service = LocalService(client, demo_config(begin.prefix), [begin.family])
        for line in sys.stdin.buffer:
            order = msgspec.json.decode(line, type=Advance | Apply)
            if isinstance(order, Apply):
                service.process(order.command)
                continue
            alerts = [
                alert
                for item in play(readings.until(order.until))
                if not isinstance(item, Rejection)
                for results in service.process(item, order.replayed)
                for alert in results.alerts
            ]
            _answer(Reply([] if order.replayed else alerts))


def main() -> None:
    if not (line := sys.stdin.buffer.readline()):
        return
    with suppress(BrokenPipeError):
        try:
            _obey(msgspec.json.decode(line, type=Begin))
        except GridcastError as error:
            _answer(Reply([], str(error)))


if __name__ == "__main__":
    main()
