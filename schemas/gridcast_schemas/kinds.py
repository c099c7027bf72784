"""The kinds of reading, their units and topics, and the families that are forecast."""

from collections.abc import Collection
from typing import Literal, get_args

from gridcast_schemas.errors import ConfigError, suggest

Kind = Literal[
    "temperature",
    "dew_point",
    "humidity",
    "cloud_cover",
    "wind_speed",
    "ni_schedule",
    "lmp_day_ahead",
    "load",
    "reactive",
    "lmp",
    "ni",
    "meter",
]
FamilyName = Literal["ni", "lmp", "load", "reactive", "meter"]
Minutes = Literal[5, 15, 30, 60]

# Context precedes the kinds that use it: readings issued together are replayed in this order.
KINDS: tuple[Kind, ...] = get_args(Kind)
FAMILIES: tuple[FamilyName, ...] = get_args(FamilyName)
RESOLUTIONS: tuple[int, ...] = get_args(Minutes)
WEATHER = KINDS[:5]

UNITS: dict[str, str] = {
    "temperature": "°C",
    "dew_point": "°C",
    "humidity": "%",
    "cloud_cover": "%",
    "wind_speed": "m/s",
    "ni_schedule": "MW",
    "lmp_day_ahead": "currency/MWh",
    "load": "MW",
    "reactive": "MVAr",
    "lmp": "currency/MWh",
    "ni": "MW",
    "meter": "kWh",
}

# The last part of the name of the topic that carries each kind.
FEEDS: dict[str, str] = {
    **dict.fromkeys(WEATHER, "weather"),
    "ni_schedule": "ni",
    "ni": "ni",
    "lmp_day_ahead": "lmp",
    "lmp": "lmp",
    "load": "load",
    "reactive": "load",
    "meter": "meter",
}

# The kinds that each family takes as context without being told to.
CONTEXT: dict[str, tuple[Kind, ...]] = {
    "ni": ("ni_schedule",),
    "lmp": ("lmp_day_ahead", "load", "temperature"),
    "load": WEATHER,
    "reactive": ("load", *WEATHER),
    "meter": ("temperature",),
}


def choose_families(only: Collection[str] | None) -> list[str]:
    for name in only or ():
        if name not in FAMILIES:
            raise ConfigError(f"unknown family {name!r}: {suggest(name, FAMILIES)}")
    return [name for name in FAMILIES if not only or name in only]
