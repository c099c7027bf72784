"""The topics that a deployment needs, and what to change where they are otherwise."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from gridcast_schemas import Config
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.limits import MAX_MESSAGE_BYTES
from gridcast_schemas.topics import FEED_NAMES, Topics

MAX_RECORD_BYTES = 2 * MAX_MESSAGE_BYTES
# Workers send batches up to this size, which is below Kafka's default limit.
BATCH_BYTES = 900_000
_HOUR_MS = 3_600_000
# With this many replicas, a write can wait for two of them while one broker is away.
_SAFE_REPLICAS = 3

Role = Literal["readings", "commands", "log", "forecasts", "alerts", "rejected"]


@dataclass(frozen=True)
class TopicPlan:
    role: Role
    partitions: int
    replication: int
    settings: dict[str, str]


@dataclass(frozen=True)
class TopicInfo:
    id: str  # a topic that is deleted and made again gets another
    partitions: int
    replication: int = field(default=1, compare=False)
    # What this user may do, such as READ; None where the broker does not say.
    rights: frozenset[str] | None = field(default=None, compare=False)

    def allows(self, right: str) -> bool:
        return self.rights is None or right in self.rights


def plan_topics(config: Config) -> dict[str, TopicPlan]:
    topics, worker = Topics(config.prefix), config.worker
    settings = {
        "max.message.bytes": str(MAX_RECORD_BYTES),
        "retention.ms": str(worker.retention_hours * _HOUR_MS),
        "cleanup.policy": "delete",
        # Producers may stamp history with its own time, which retention would act on.
        "message.timestamp.type": "LogAppendTime",
        **({"min.insync.replicas": "2"} if worker.replication >= _SAFE_REPLICAS else {}),
    }

    def plan(role: Role, partitions: int = 1) -> TopicPlan:
        return TopicPlan(role, partitions, worker.replication, settings)

    return {
        **{topics.readings(f): plan("readings", worker.reading_partitions) for f in FEED_NAMES},
        topics.commands: plan("commands"),
        **{topics.log(family): plan("log", worker.partitions) for family in FAMILIES},
        **{topics.forecasts(family): plan("forecasts", worker.partitions) for family in FAMILIES},
        **{
            topics.compact(family): plan("forecasts", worker.partitions)
            for family in FAMILIES
            if "compact" in config.family(family).publish_as
        },
        topics.alerts: plan("alerts"),
        topics.rejected: plan("rejected"),
    }


def output_topics(config: Config, family: str) -> list[str]:
    """Those that a family's forecasts are written to."""
    topics = Topics(config.prefix)
    names = {"json": topics.forecasts(family), "compact": topics.compact(family)}
    return [name for form, name in names.items() if form in config.family(family).publish_as]


def advise(
    config: Config, described: Mapping[str, TopicInfo], settings: Mapping[str, Mapping[str, str]]
) -> list[str]:
    """What to change in the topics that exist: a sentence for all that share a fault."""
    faulty: dict[str, list[str]] = {}
    for name, plan in plan_topics(config).items():
        if name in described:
            found = described[name]
            for fault in *_of_layout(plan, found), *_of_settings(plan, found, settings.get(name)):
                faulty.setdefault(fault, []).append(name)
    return [f"{', '.join(names)}: {fault}" for fault, names in faulty.items()]


def _of_layout(plan: TopicPlan, found: TopicInfo) -> Iterator[str]:
    count = found.partitions
    if plan.role == "readings" and count > plan.partitions:
        yield (
            f"with {count} partitions, readings without a key lose their order: all are learned, "
            "but one that is overtaken gets no forecast or alert of its own. Key every message by "
            "its series, or accept that, and set "
            f"worker.reading_partitions = {count}"
        )
    if plan.role == "commands" and count > 1:
        yield f"with {count} partitions, commands lose their order. Recreate it with 1 partition"
    if plan.role == "log" and count < plan.partitions:
        yield (
            f"its partitions let only {count} of the workers share a family. Add partitions as "
            f"the manual describes, or set worker.partitions = {count}"
        )
    if found.replication < plan.replication:
        yield f"the replication factor is {found.replication}. Raise it to {plan.replication}"


def _of_settings(
    plan: TopicPlan, found: TopicInfo, settings: Mapping[str, str] | None
) -> Iterator[str]:
    if not settings:
        yield "the settings cannot be checked. Grant the right DescribeConfigs"
        return

    def number(name: str, default: int) -> int:
        return int(settings.get(name, default))

    def change(name: str, harm: str, to: object = None) -> str:
        return f"{name} is {settings[name]}, so {harm}. Set it to {to or plan.settings[name]}"

    is_input = plan.role in ("readings", "commands")
    if is_input and settings.get("message.timestamp.type") == "CreateTime":
        yield change("message.timestamp.type", "a message with an old stamp may be deleted unread")
    needed_bytes = MAX_MESSAGE_BYTES if plan.role == "readings" else BATCH_BYTES
    if number("max.message.bytes", needed_bytes) < needed_bytes:
        yield change("max.message.bytes", "large messages are refused")
    # How long to keep what only consumers read is their choice.
    if plan.role not in ("forecasts", "rejected"):
        if 0 <= number("retention.ms", -1) < int(plan.settings["retention.ms"]):
            yield change("retention.ms", "messages are deleted before worker.retention_hours")
        if number("retention.bytes", -1) >= 0:
            yield change("retention.bytes", "a burst may delete messages unread", -1)
    if "compact" in settings.get("cleanup.policy", ""):
        yield change("cleanup.policy", "messages are dropped, or refused for lack of a key")
    in_sync = number("min.insync.replicas", min(found.replication, 2))
    if found.replication >= _SAFE_REPLICAS and in_sync < 2:
        yield change("min.insync.replicas", "one broker's loss can lose acknowledged data", 2)
    elif in_sync > max(found.replication - 1, 1):
        harm = "writes stop unless every replica is there"
        yield change("min.insync.replicas", harm, max(found.replication - 1, 1))
    if found.replication > 1 and settings.get("unclean.leader.election.enable") == "true":
        yield change("unclean.leader.election.enable", "a new leader may lack data", "false")
