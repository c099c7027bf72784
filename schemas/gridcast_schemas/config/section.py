"""What the tables of `gridcast.toml` have in common."""

from typing import Annotated, Literal

from msgspec import Meta, Struct

from gridcast_schemas.errors import ConfigError, suggest
from gridcast_schemas.kinds import KINDS
from gridcast_schemas.time import DAY, parse_minutes

SeriesNames = Annotated[tuple[str, ...], Meta(max_length=32)]
# The keys of a family's table that a table [series."GLOB"] cannot override.
FOR_ALL_SERIES = ("late_days", "publish_as", "publish_leads", "publish_every")


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the configuration."""


class FamilySection(Section, frozen=True, kw_only=True):
    """A family's table. `models` are those whose forecasts a worker publishes."""

    models: tuple[str, ...] = ("auto",)
    # Further series that the models may see, as "kind:series", such as "signal:WAHA_GAS".
    inputs: SeriesNames = ()
    # Readings beyond these are never believed. Without `screen`, all others are.
    min: float | None = None
    max: float | None = None
    screen: bool = True
    # How far behind its series' newest a reading may be. It is the same for all series.
    late_days: Annotated[int, Meta(ge=1, le=120)] = 7
    # A live series gets a forecast without its reading when that is this much later than usual (by
    # default, one interval), and goes on getting them for `silent_hours`.
    overdue_minutes: Annotated[float, Meta(gt=0, le=10_080)] | None = None
    silent_hours: Annotated[int, Meta(ge=0, le=72)] = 24
    # What goes to Kafka: the forms, the leads (by default, all), and the origins (by default, all),
    # as durations like "1h". Alerts, and the latest forecasts in Redis, are never thinned.
    publish_as: Annotated[tuple[Literal["json", "compact"], ...], Meta(min_length=1)] = ("json",)
    publish_leads: tuple[str, ...] = ()
    publish_every: str | None = None

    def __post_init__(self) -> None:
        check_series_names(self.inputs, "input")
        check_limits(self.min, self.max)
        for lead in self.publish_leads:
            _minutes("publish_leads", lead)
        every = self.publish_every
        if every is not None and DAY % (60 * _minutes("publish_every", every)):
            raise ValueError(f"`publish_every` ({every}) must divide a day, as 30m and 6h do")

    def named_series(self) -> list[tuple[str, str]]:
        """The kind and name of each series that this table asks for."""
        return [split_series_name(name) for name in self.inputs]


def _minutes(key: str, duration: str) -> int:
    try:
        return parse_minutes(duration)
    except ConfigError as error:
        raise ValueError(f"`{key}`: {error}") from None


def check_limits(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low >= high:
        raise ValueError(f"`min` ({low:g}) must be below `max` ({high:g})")


def split_series_name(name: str) -> tuple[str, str]:
    kind, _, series = name.partition(":")
    return kind, series


def check_series_names(names: tuple[str, ...], role: str) -> None:
    for name in names:
        kind, series = split_series_name(name)
        if not series:
            raise ValueError(f"write the {role} {name!r} as kind:series, like 'load:FRANCE'")
        if kind not in KINDS:
            raise ValueError(f"unknown kind in the {role} {name!r}: {suggest(kind, KINDS)}")
        if names.count(name) > 1:
            raise ValueError(f"the {role} {name!r} is listed twice")
