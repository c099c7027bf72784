"""Follow the topics of forecasts."""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import closing

import msgspec
from kafka import KafkaConsumer, TopicPartition

from gridcast_schemas import Config, Forecast
from gridcast_schemas.config import matches
from gridcast_streams.bus.address import parse_address
from gridcast_streams.bus.admin import CONNECT_MS, Admin, reaching_kafka


def follow_forecasts(
    kafka: str,
    config: Config,
    families: Iterable[str],
    *,
    series: str = "*",
    new_only: bool = False,
    timeout: float | None = None,
) -> Iterator[Forecast]:
    """Yield the forecasts of the series that match, until `timeout` seconds have passed."""
    address, decoder = parse_address(kafka), msgspec.json.Decoder(Forecast)
    with Admin(address, config) as admin:
        described = admin.create_topics()
    places = [
        TopicPartition(topic, partition)
        for topic in map(admin.topics.forecasts, families)
        for partition in range(described[topic].partitions)
    ]
    deadline = time.monotonic() + (math.inf if timeout is None else timeout)
    with reaching_kafka(address):
        consumer = KafkaConsumer(
            **address.settings,
            bootstrap_timeout_ms=CONNECT_MS,
            enable_auto_commit=False,
            auto_offset_reset="latest" if new_only else "earliest",
        )
        with closing(consumer):
            consumer.assign(places)
            while time.monotonic() < deadline:
                for records in consumer.poll(timeout_ms=200).values():
                    for record in records:
                        if matches((record.key or b"").decode(errors="replace"), series):
                            yield decoder.decode(record.value)
