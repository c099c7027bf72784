"""Creates and describes the topics."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import (
    KafkaConnectionError,
    KafkaError,
    KafkaTimeoutError,
    NodeNotReadyError,
    TopicAlreadyExistsError,
)

from gridcast_schemas import Config
from gridcast_schemas.errors import ServerError
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.limits import MAX_MESSAGE_BYTES
from gridcast_schemas.topics import FEED_NAMES, Topics
from gridcast_streams.bus.address import KafkaAddress

MAX_RECORD_BYTES = 2 * MAX_MESSAGE_BYTES
CONNECT_MS = 4000

_CAUSES = {
    "AuthenticationFailed": "it refused the user name or password",
    "UnsupportedSaslMechanism": "it does not offer this SASL mechanism",
    "CERTIFICATE_VERIFY_FAILED": "its certificate is not trusted; name its authority with ?ca=FILE",
}


class _CauseFinder(logging.Handler):
    """The client logs why each attempt failed, and then raises a bare time-out."""

    cause: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        self.cause = next((cause for sign, cause in _CAUSES.items() if sign in text), self.cause)


@dataclass(frozen=True)
class TopicInfo:
    id: str  # a topic that is deleted and made again gets another
    partitions: int


@contextmanager
def reaching_kafka(address: KafkaAddress) -> Iterator[None]:
    """Turn the client's errors into one clear line."""
    finder, logger = _CauseFinder(), logging.getLogger("kafka")
    logger.addHandler(finder)
    try:
        yield
    except KafkaError as error:
        usual = "no answer" if isinstance(error, KafkaTimeoutError) else type(error).__name__
        cause = finder.cause or f"{usual}; start it, or set --kafka or GRIDCAST_KAFKA"
        raise ServerError(f"cannot use Kafka at {address}: {cause}") from None
    finally:
        logger.removeHandler(finder)


class Admin:
    def __init__(self, address: KafkaAddress, config: Config) -> None:
        self._address, self._config, self.topics = address, config, Topics(config.prefix)
        self._lock = threading.Lock()
        with reaching_kafka(address):
            self._client = KafkaAdminClient(
                **address.settings,
                bootstrap_timeout_ms=CONNECT_MS,
                request_timeout_ms=15_000,
                reconnect_backoff_max_ms=1000,
            )

    def __enter__(self) -> "Admin":
        return self

    def __exit__(self, *error: object) -> None:
        self._client.close()

    def create_topics(self) -> dict[str, TopicInfo]:
        """Make those that are missing, and describe them all."""
        topics, settings = self.topics, self._config.worker
        wanted = {
            **dict.fromkeys(map(topics.readings, FEED_NAMES), settings.reading_partitions),
            **dict.fromkeys(map(topics.log, FAMILIES), settings.partitions),
            **dict.fromkeys(map(topics.forecasts, FAMILIES), settings.partitions),
            **dict.fromkeys((topics.commands, topics.alerts, topics.rejected), 1),
        }
        options = {
            "replication_factor": settings.replication,
            "configs": {
                "max.message.bytes": str(MAX_RECORD_BYTES),
                "retention.ms": str(settings.retention_hours * 3_600_000),
                "cleanup.policy": "delete",
                # Producers may stamp history with its own time, which retention would act on.
                "message.timestamp.type": "LogAppendTime",
            },
        }
        existing = self.describe()
        missing = {
            name: {**options, "num_partitions": count}
            for name, count in wanted.items()
            if name not in existing
        }
        if missing:
            self._create(missing)
        self._ask(self._client.wait_for_topics, list(wanted), timeout_ms=30_000)
        return self.describe()

    def describe(self) -> dict[str, TopicInfo]:
        """Gridcast's topics that exist."""
        return {
            topic["name"]: TopicInfo(str(topic["topic_id"]), len(topic["partitions"]))
            for topic in self._ask(self._client.describe_topics)
            if topic["name"].startswith(f"{self.topics.prefix}.") and topic["partitions"]
        }

    def span(self, topic: str, partition: int) -> tuple[int, int]:
        """The oldest offset that is retained, and the next to be written."""
        place = TopicPartition(topic, partition)
        first, end = (
            self._ask(self._client.list_partition_offsets, {place: spec})[place].offset
            for spec in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
        )
        return first, end

    def _ask(self, request: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        """The client refuses a request while it is still connecting, so take turns and retry."""
        with self._lock, reaching_kafka(self._address):
            for _ in range(20):
                with suppress(NodeNotReadyError, KafkaConnectionError):
                    return request(*arguments, **options)
                time.sleep(0.1)
            return request(*arguments, **options)

    def _create(self, missing: dict[str, dict[str, Any]]) -> None:
        reply = self._ask(self._client.create_topics, missing, raise_errors=False)
        for topic in reply["topics"]:
            # Another worker that starts at the same moment may get there first.
            if topic["error_code"] not in (0, TopicAlreadyExistsError.errno):
                raise ServerError(
                    f"Kafka at {self._address} would not create the topic {topic['name']}: "
                    f"{topic['error_message']}"
                )
