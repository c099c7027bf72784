"""Operator actions. Each stays in force until it is undone."""

from datetime import date
from typing import Annotated, Literal

from msgspec import Meta, Struct

from gridcast_schemas.readings import Name
from gridcast_schemas.time import Instant

DayClass = Literal[
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday", "holiday"
]


class _Action(Struct, frozen=True, kw_only=True, tag_field="action", forbid_unknown_fields=True):
    # Empty: derived from the rest of the command, so that sending it twice does it once.
    id: Annotated[str, Meta(max_length=100)] = ""
    # Places the command among the readings of a backtest. Live, it acts when it arrives.
    issued: Instant | None = None
    note: Annotated[str, Meta(max_length=500)] = ""
    version: Literal[1] = 1


class _OnPeriod(_Action, frozen=True, kw_only=True):
    series: Name
    start: Instant
    end: Instant

    def __post_init__(self) -> None:
        if self.end <= self.start:
            raise ValueError("`end` must be after `start`")


class ExcludeDay(_Action, frozen=True, kw_only=True, tag="exclude_day"):
    """Keep a local day (a storm, demand response) out of load forecasts. `series` is a glob."""

    series: Name
    day: date


class SetDayClass(_Action, frozen=True, kw_only=True, tag="set_day_class"):
    """Treat a local day as another class of day. `series` is a glob."""

    series: Name
    day: date
    day_class: DayClass


class Correct(_OnPeriod, frozen=True, kw_only=True, tag="correct"):
    """Multiply the forecasts from `start` up to `end` by `factor`. `series` is a glob."""

    factor: Annotated[float, Meta(ge=0, le=100)]
    kind: Literal["load", "reactive"] = "load"


class Outage(_OnPeriod, frozen=True, kw_only=True, tag="outage"):
    """Declare that meters had no supply from `start` up to `end`. `series` is a glob."""


class Undo(_Action, frozen=True, kw_only=True, tag="undo"):
    """Withdraw the command whose id is `target`."""

    target: Annotated[str, Meta(min_length=1, max_length=100)]


Intervention = ExcludeDay | SetDayClass | Correct | Outage
Command = Intervention | Undo
