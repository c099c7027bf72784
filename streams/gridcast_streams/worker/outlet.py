"""A worker's output: to Redis at once, and to Kafka through the outbox."""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import msgspec

from gridcast_schemas import Alert, Rejection
from gridcast_streams.bus.fetching import Place
from gridcast_streams.engine.silence import OVERDUE
from gridcast_streams.publishing import Publishing
from gridcast_streams.steps import Outlet
from gridcast_streams.store.publisher import Publisher
from gridcast_streams.store.update import Messages, Update
from gridcast_streams.worker.announced import Announced
from gridcast_streams.worker.outgoing import KeyPlaces, OutgoingMessages
from gridcast_streams.worker.quality import QualityCounts
from gridcast_streams.worker.services import Services

_Result = TypeVar("_Result")


class KafkaOutlet(Outlet):
    def __init__(
        self,
        place: Place,
        family: str,
        services: Services,
        announced: Announced,
        quality: QualityCounts,
    ) -> None:
        self._place, self._family, self._quality = place, family, quality
        self._services, self._announced = services, announced
        config, described, topics = services.config, services.described, services.topics
        log_id = described[place.topic].id
        self.publisher = Publisher(services.redis, config, family, place.partition, log_id)
        self._publishing = Publishing(config, family)
        if self._publishing.as_json:
            self._forecast_places = KeyPlaces(described[topics.forecasts(family)].partitions)
        # The forecasts that await their compact messages, and the offset of the first.
        self._gathered, self._gathered_from = list[Messages](), 0
        self._alert_places = KeyPlaces(described[topics.alerts].partitions)
        self._outgoing = OutgoingMessages(place, topics.rejected)

    def collect(self) -> OutgoingMessages:
        """What has gathered for Kafka since the last call. It encodes, and so takes a while."""
        if self._gathered:
            topic = self._services.topics.compact(self._family)
            partition = self._place.partition % self._services.described[topic].partitions
            for message in self._publishing.compact(self._gathered):
                self._outgoing.add(topic, partition, None, message, self._gathered_from)
            self._gathered = []
        outgoing, self._outgoing = (
            self._outgoing,
            OutgoingMessages(self._place, self._services.topics.rejected),
        )
        return outgoing

    def with_redis(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        return self._services.with_redis(action, *arguments)

    def reject(self, rejections: Iterable[Rejection], offset: int) -> None:
        self._outgoing.reject(rejections, offset)

    def report(self, rejection: Rejection, offset: int) -> None:
        self._outgoing.report(rejection, offset)

    def alerts(
        self, alerts: Sequence[Alert], offset: int, logged_ms: int, ahead: bool = False
    ) -> None:
        """One that has gone out before gets past Redis' mark only if Redis has lost it."""
        services, announced = self._services, self._announced
        known = {a.id for a in alerts if announced.in_topic(a.id, offset, logged_ms)}
        is_old = offset < announced.certain
        alerts = [
            msgspec.structs.replace(a, replayed=a.replayed or is_old or a.id in known)
            for a in alerts
        ]
        new = self.with_redis(self.publisher.alerts, offset, alerts, ahead)
        if new & known:
            services.note_loss(self._place, "its alerts; they are restored, marked as replayed")
        for alert in alerts:
            services.metrics.alerts.labels(alert.level, alert.event).inc(alert.id in new)
            if alert.id not in known and not ahead:
                place, text = self._alert_places[alert.series], msgspec.json.encode(alert)
                self._outgoing.add(services.topics.alerts, *place, text, offset)

    def update(self, update: Update, offset: int) -> None:
        super().update(update, offset)
        family, metrics = self._family, self._services.metrics
        topic, publishing = self._services.topics.forecasts(family), self._publishing
        due = [found for found in map(publishing.due, update.messages) if found.series]
        for found in due if publishing.as_json else ():
            for series, text in zip(found.series, publishing.json(found), strict=True):
                self._outgoing.add(topic, *self._forecast_places[series], text, offset)
        if publishing.as_compact:
            self._gathered_from = self._gathered_from if self._gathered else offset
            self._gathered += due
        metrics.forecasts.labels(family).inc(sum(len(found.texts) for found in update.messages))
        if overdue := sum(len(b.series) for b in update.blocks if b.variant == OVERDUE):
            metrics.overdue.labels(family).inc(overdue)
        self._quality.note(update.quality)

    def forget(self, series: str, offset: int) -> None:
        super().forget(series, offset)
        self._quality.forget(series)
