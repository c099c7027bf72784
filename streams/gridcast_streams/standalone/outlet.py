"""The output of `gridcast run`: to its Redis, and to the file of rejected readings."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

import msgspec

from gridcast_schemas import Alert, Rejection
from gridcast_streams.standalone.published import Published
from gridcast_streams.standalone.rejected import RejectedFile
from gridcast_streams.steps import Outlet
from gridcast_streams.store.client import patiently
from gridcast_streams.store.publisher import Publisher

log = logging.getLogger(__name__)

_Result = TypeVar("_Result")


class LocalOutlet(Outlet):
    def __init__(self, publisher: Publisher, published: Published, rejected: RejectedFile) -> None:
        self.publisher, self._published, self._rejected = publisher, published, rejected

    def with_redis(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        return patiently(lambda: action(*arguments), lambda: False)

    def reject(self, rejections: Iterable[Rejection], offset: int) -> None:
        if offset >= self._published.end:
            self._rejected.add(list(rejections))

    def report(self, rejection: Rejection, offset: int) -> None:
        log.error("offset %d: %s", offset, rejection.reason)
        self.reject([rejection], offset)

    def alerts(
        self, alerts: Sequence[Alert], offset: int, logged_ms: int, ahead: bool = False
    ) -> None:
        is_old = offset < self._published.first_live
        new = [
            msgspec.structs.replace(alert, replayed=alert.replayed or is_old)
            for alert in alerts
            if alert.id not in self._published.alert_ids
        ]
        if new:
            self.with_redis(self.publisher.alerts, offset, new, ahead)
