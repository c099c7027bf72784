"""Where the output of a partition goes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from gridcast_schemas import Alert, Rejection
from gridcast_streams.store.publisher import Publisher
from gridcast_streams.store.update import Update

_Result = TypeVar("_Result")


class Outlet(ABC):
    """An `offset` is that of the record which the output follows from."""

    publisher: Publisher

    @abstractmethod
    def with_redis(self, action: Callable[..., _Result], *arguments: object) -> _Result:
        """Repeat an idempotent action for as long as Redis is away."""

    @abstractmethod
    def reject(self, rejections: Iterable[Rejection], offset: int) -> None:
        """Keep them for the user to look at."""

    @abstractmethod
    def report(self, rejection: Rejection, offset: int) -> None:
        """Reject, and log it too: this is no mere mistake in a reading."""

    @abstractmethod
    def alerts(
        self, alerts: Sequence[Alert], offset: int, logged_ms: int, ahead: bool = False
    ) -> None:
        """Publish them, but never as news if they may have gone out before.

        Those sent `ahead` go to Redis only, and are given again with the rest of their record's.
        """

    def update(self, update: Update, offset: int) -> None:
        self.with_redis(self.publisher.update, offset, update)

    def forget(self, series: str, offset: int) -> None:
        self.with_redis(self.publisher.forget, offset, series)
