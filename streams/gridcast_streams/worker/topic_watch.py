"""Which topics a worker needs, and whether Kafka still has them as they were."""

import logging
import time
from collections.abc import Collection

from gridcast_schemas import Config
from gridcast_schemas.errors import ServerError
from gridcast_schemas.kinds import FAMILIES, FEEDS
from gridcast_schemas.topics import Topics
from gridcast_streams.bus.admin import Admin, Described
from gridcast_streams.bus.topics import output_topics
from gridcast_streams.router.routes import kinds_for

log = logging.getLogger(__name__)

# The first release had no such topic, so an upgraded worker may have no right to it.
_OPTIONAL_FEEDS = ("grid",)
_ADVICE_SECONDS = 30


class TopicWatch:
    """Its calls block. Raises ServerError at the start if a topic that is needed cannot be used."""

    def __init__(self, admin: Admin, config: Config, families: Collection[str]) -> None:
        self._admin, self._families, self._topics = admin, families, Topics(config.prefix)
        topics, feeds = self._topics, {FEEDS[kind] for kind in kinds_for(families, config)}
        self._inputs = [topics.commands, *sorted(map(topics.readings, feeds))]
        self._optional = set(map(topics.readings, _OPTIONAL_FEEDS))
        self._rights = {
            **{topic: ["READ"] for topic in self._inputs if topic not in self._optional},
            **{topics.log(f): ["WRITE", "READ"] if f in families else ["WRITE"] for f in FAMILIES},
            **{topic: ["WRITE"] for family in families for topic in output_topics(config, family)},
            **{topic: ["WRITE"] for topic in (topics.alerts, topics.rejected)},
        }
        self.described = admin.create_topics()
        self.problems = self._faults(self.described)
        if self.problems:
            raise ServerError(self.problems[0])
        self.notices: list[str] = []
        self._advise(self.described)

    def agents(self) -> dict[str, list[str]]:
        """The topics that each agent reads."""
        logs = {family: [self._topics.log(family)] for family in self._families}
        return {"router": self._readable(self.described), **logs}

    def look(self) -> tuple[Described, list[str]]:
        """The topics as they are now, and how they have changed such that partitions must reopen.

        While one that is needed is missing or forbidden, the last description stays in force.
        """
        found = self._admin.describe()
        is_due = time.monotonic() > self._advised + _ADVICE_SECONDS
        if is_due or self._faults(found):
            found = self._admin.create_topics()
        self.problems = self._faults(found)
        if self.problems:
            return self.described, []
        changes = [
            f"{topic} was {'recreated' if found[topic].id != known.id else 'repartitioned'}"
            for topic, known in self.described.items()
            if topic in (*self._rights, *self._inputs) and found.get(topic, known) != known
        ]
        for topic in set(self._readable(found)) ^ set(self._readable(self.described)):
            changes.append(found.fault(topic, "READ") or f"{topic} can now be read")
        if is_due or changes:
            self._advise(found)
        return found, changes

    def _readable(self, described: Described) -> list[str]:
        return [topic for topic in self._inputs if not described.fault(topic, "READ")]

    def _faults(self, described: Described) -> list[str]:
        faults = (described.fault(topic, *rights) for topic, rights in self._rights.items())
        return list(filter(None, faults))

    def _advise(self, described: Described) -> None:
        notices = [
            f"{fault}. The worker goes on without its readings"
            for topic in sorted(self._optional)
            if (fault := described.fault(topic, "READ"))
        ]
        if "lmp" in self._families and (fault := described.fault(self._topics.alerts, "READ")):
            notices.append(f"{fault}. If Redis loses its data, recent alerts may go out again")
        notices += self._admin.advice(described)
        for notice in notices:
            if notice not in self.notices:
                log.warning("%s", notice)
        self.notices, self._advised = notices, time.monotonic()
