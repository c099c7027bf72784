"""Follow the topics of forecasts."""

import logging
import math
import time
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from gridcast_schemas import Config, Forecast
from gridcast_schemas.config import matches
from gridcast_schemas.errors import InputError, ServerError
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.topics import Topics
from gridcast_streams.bus.address import parse_address
from gridcast_streams.bus.admin import Admin
from gridcast_streams.bus.fetching import KafkaRecord, Place, Unreadable
from gridcast_streams.bus.reader import TopicReader
from gridcast_streams.bus.topics import output_topics

if TYPE_CHECKING:
    import polars as pl

log = logging.getLogger(__name__)

_LOOK_FOR_TOPICS_SECONDS = 2
_FORECAST = msgspec.json.Decoder(Forecast)


def follow_forecasts(
    kafka: str,
    config: Config,
    families: Iterable[str],
    *,
    series: str = "*",
    new_only: bool = False,
    timeout: float | None = None,
) -> Iterator[Forecast]:
    """Yield the forecasts of the series that match, until `timeout` seconds have passed.

    A family that is published in both forms is read as JSON.
    """
    topics = [output_topics(config, family)[0] for family in families]
    compact = set(topics) & set(map(Topics(config.prefix).compact, FAMILIES))
    for record in _follow(kafka, config, topics, new_only, timeout):
        try:
            yield from (_rows if record.topic in compact else _forecast)(record, series)
        except (InputError, ValueError, RecursionError) as error:
            _skip(record, f"not a forecast: {error}")


def follow_tables(
    kafka: str, config: Config, family: str, *, new_only: bool, timeout: float | None
) -> Iterator["pl.DataFrame"]:
    """Yield the table of each message in a family's compact topic."""
    from gridcast_streams.compact import read_message

    config = replace(config, **{family: replace(config.family(family), publish_as=("compact",))})
    for record in _follow(kafka, config, output_topics(config, family), new_only, timeout):
        try:
            yield read_message(record.value or b"")
        except InputError as error:
            _skip(record, str(error))


def _follow(
    kafka: str, config: Config, wanted: list[str], new_only: bool, timeout: float | None
) -> Iterator[KafkaRecord]:
    """Topics that do not exist yet are waited for."""
    address = parse_address(kafka)
    with Admin(address, config) as admin, TopicReader(address) as reader:
        topics = _readable(admin, wanted)
        offsets = {place: reader.span(place)[new_only] for place in _places(admin, topics)}
        looked = time.monotonic()
        deadline = looked + (math.inf if timeout is None else timeout)
        while time.monotonic() < deadline:
            if time.monotonic() > looked + _LOOK_FOR_TOPICS_SECONDS:
                with suppress(ServerError):  # a broker's restart does not end the command
                    offsets = dict.fromkeys(_places(admin, topics), 0) | offsets
                looked = time.monotonic()
            for fetch in reader.poll(offsets):
                place = fetch.place
                offsets[place] = reader.span(place)[0] if fetch.out_of_range else fetch.next
                for record in fetch.records:
                    if isinstance(record.value, Unreadable):
                        _skip(record, record.value.reason)
                    else:
                        yield record


def _readable(admin: Admin, topics: list[str]) -> list[str]:
    described = admin.describe()
    faults = {
        topic: fault
        for topic in topics
        if (topic in described or topic in described.hidden)
        and (fault := described.fault(topic, "READ"))
    }
    if len(faults) == len(topics):
        raise ServerError(faults[topics[0]])
    for family in FAMILIES:
        if (topic := admin.topics.compact(family)) in topics and topic not in {*described, *faults}:
            log.warning('waiting for %s: the workers need "compact" in `publish_as`', topic)
    for fault in faults.values():
        log.warning("%s, so it is left out", fault)
    return [topic for topic in topics if topic not in faults]


def _places(admin: Admin, topics: Collection[str]) -> list[Place]:
    described = admin.describe()
    found = (topic for topic in topics if topic in described)
    return [Place(topic, i) for topic in found for i in range(described[topic].partitions)]


def _forecast(record: KafkaRecord, series: str) -> list[Forecast]:
    is_wanted = matches((record.key or b"").decode(errors="replace"), series)
    return [_FORECAST.decode(record.value or b"")] if is_wanted else []


def _rows(record: KafkaRecord, series: str) -> list[Forecast]:
    from gridcast_streams.compact import read_message, table_forecasts

    table = read_message(record.value or b"")
    return table_forecasts(table.filter([matches(str(name), series) for name in table["series"]]))


def _skip(record: KafkaRecord, reason: str) -> None:
    log.warning(
        "skipped %s[%d] offset %d: %s", record.topic, record.partition, record.offset, reason
    )
