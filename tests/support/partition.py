"""A partition of a log, without Kafka."""

import msgspec

from gridcast_schemas import load_config
from gridcast_schemas.quality import Quality
from gridcast_streams.bus.log import pack_readings
from gridcast_streams.engine import Engine
from gridcast_streams.history import play
from gridcast_streams.publishing import Publishing
from gridcast_streams.router import Router
from gridcast_streams.snapshot import copy_state
from gridcast_streams.steps import Isolation, LogMessage, Outlet, PartitionState, Steps
from gridcast_streams.store import Board
from gridcast_streams.store.keys import Keys
from gridcast_streams.store.publisher import Publisher
from gridcast_streams.worker.metrics import Metrics
from gridcast_streams.worker.quality import QualityCounts
from tests.support.feeds import hour


class Partition(Outlet):
    """Real steps and a real Redis. It keeps what a worker would send to Kafka."""

    def __init__(self, client, prefix, family, settings=(), **worker):
        self.config = load_config({"prefix": prefix, "worker": worker, **dict(settings)})
        self.family = family
        self.board, self.keys = Board(client, prefix), Keys(prefix)
        self.publisher = Publisher(client, self.config, family, 0, "log")
        self.router, self.log = Router(self.config, {family: 1}), []
        self.sent, self.rejected, self.metrics = [], [], Metrics([family])
        self.isolation = Isolation(lambda: Engine(family, self.config))
        self.open()

    def open(self, stored=None):
        self.state = PartitionState(Engine(self.family, self.config))
        if stored:
            self.state.set_state(copy_state(stored))
        self.steps = Steps(self.family, (0, 1), self.config, self.state, self.isolation, self)
        self.counts = QualityCounts(self.metrics, self.family, self.state.engine.quality())

    def take(self, records):
        first = len(self.log)
        self.log += (LogMessage(first + i, record) for i, record in enumerate(records))
        self.steps.take(self.log[first:])

    def send(self, tables, at_hour):
        """Each table is a message."""
        sent_ms = int(hour(at_hour).timestamp() * 1000)
        self.take(
            record
            for batch in play(tables)
            for _, _, record in pack_readings(self.router, batch, False, sent_ms=sent_ms)
        )

    def quality(self, series="A"):
        text = self.board.client.hget(self.keys.quality(self.family), series)
        return text and msgspec.json.decode(text, type=Quality)

    def stale_at(self, series="A"):
        return self.board.client.zscore(self.keys.series(self.family), series)

    def with_redis(self, action, *arguments):
        return action(*arguments)

    def reject(self, rejections, offset):
        self.rejected += rejections

    def report(self, rejection, offset):
        self.rejected.append(rejection)

    def alerts(self, alerts, offset, logged_ms, ahead=False):
        self.publisher.alerts(offset, alerts, ahead)

    def update(self, update, offset):
        super().update(update, offset)
        publishing = Publishing(self.config, self.family)
        for found in map(publishing.due, update.messages):
            self.sent += map(msgspec.json.decode, publishing.json(found))
        self.counts.note(update.quality)
