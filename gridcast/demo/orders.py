"""What the demo and its forecasting processes say to each other."""

from msgspec import Struct

from gridcast_schemas import Alert, Command


class Begin(Struct):
    """The first line. Unlike an argument, it keeps a password out of the list of processes."""

    family: str
    redis: str
    prefix: str


class Advance(Struct, tag=True):
    until: int
    replayed: bool


class Apply(Struct, tag=True):
    command: Command


class Reply(Struct):
    alerts: list[Alert]
    error: str | None = None
