"""The kinds of reading. A kind is declared here, once; all else about it is derived."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, get_args

from gridcast_schemas.errors import ConfigError, suggest

PRICE_UNIT = "currency/MWh"
_MOST_DECIMALS = 6

# How a sound series moves, which decides what the screen for bad values checks it for. A `switched`
# one may step or rest by a schedule, and a `bursty` one by the turn of a switch.
Behaviour = Literal["smooth", "temperature", "switched", "bursty", "spiky", "any"]


@dataclass(frozen=True)
class KindDeclaration:
    name: str
    code: int  # the byte that stands for it in the logs: below 128, and never changed or reused
    unit: str
    feed: str  # the last part of the name of the topic that carries it
    # Beyond this, a wrong unit or a sentinel is the likelier cause.
    plausible: tuple[float, float] = (-math.inf, math.inf)
    behaviour: Behaviour = "any"
    # What may be issued ahead is context. The rest is measured, and a family forecasts it.
    issued_ahead: bool = True


# The bounds of power are wider than any grid, and those of prices allow for any currency.
_POWER = (-2e6, 2e6)
_OUTPUT = (-1e4, 2e6)  # idle plant draws a little
_PRICE = (-1e9, 1e9)

# Readings that were issued together are replayed in this order, so context precedes its users.
DECLARATIONS = {
    kind.name: kind
    for kind in (
        KindDeclaration("temperature", 0, "°C", "weather", (-90, 60), "temperature"),
        KindDeclaration("dew_point", 1, "°C", "weather", (-90, 40), "temperature"),
        KindDeclaration("humidity", 2, "%", "weather", (0, 105)),
        KindDeclaration("cloud_cover", 3, "%", "weather", (0, 100)),
        KindDeclaration("wind_speed", 4, "m/s", "weather", (0, 115)),
        KindDeclaration("irradiance", 12, "W/m²", "weather", (-20, 1800)),
        KindDeclaration("ni_schedule", 5, "MW", "ni", _POWER),
        KindDeclaration("lmp_day_ahead", 6, PRICE_UNIT, "lmp", _PRICE, "spiky"),
        KindDeclaration("load_forecast", 13, "MW", "load", _POWER, "smooth"),
        KindDeclaration("wind", 14, "MW", "grid", _OUTPUT, "switched"),
        KindDeclaration("solar", 15, "MW", "grid", _OUTPUT, "switched"),
        KindDeclaration("reserve", 16, "MW", "grid", _POWER),
        KindDeclaration("signal", 17, "", "grid"),
        KindDeclaration("load", 7, "MW", "load", _POWER, "smooth", issued_ahead=False),
        KindDeclaration("reactive", 8, "MVAr", "load", _POWER, "smooth", issued_ahead=False),
        KindDeclaration("lmp", 9, PRICE_UNIT, "lmp", _PRICE, "spiky", issued_ahead=False),
        KindDeclaration("ni", 10, "MW", "ni", _POWER, "switched", issued_ahead=False),
        KindDeclaration("meter", 11, "kWh", "meter", (-1e5, 1e5), "bursty", issued_ahead=False),
    )
}

KINDS = tuple(DECLARATIONS)
KIND_CODES = {name: kind.code for name, kind in DECLARATIONS.items()}
KIND_NAMES = {kind.code: name for name, kind in DECLARATIONS.items()}
UNITS = {name: kind.unit for name, kind in DECLARATIONS.items()}
FEEDS = {name: kind.feed for name, kind in DECLARATIONS.items()}
WEATHER = tuple(name for name in KINDS if FEEDS[name] == "weather")

if TYPE_CHECKING:
    Kind = str
else:
    Kind = Literal[KINDS]

# A family has the name of the kind that it forecasts. `gridcast_models.families` declares each.
FamilyName = Literal["ni", "lmp", "load", "reactive", "meter"]
FAMILIES: tuple[FamilyName, ...] = get_args(FamilyName)

Minutes = Literal[5, 15, 30, 60]
RESOLUTIONS: tuple[int, ...] = get_args(Minutes)


def price_unit(currency: str | None) -> str:
    """
    >>> price_unit("EUR"), price_unit("c/kWh"), price_unit(None)
    ('EUR/MWh', 'c/kWh', 'currency/MWh')
    """
    return PRICE_UNIT if not currency else currency if "/" in currency else f"{currency}/MWh"


def price_decimals(price: float) -> int:
    """Two, or as many as show three digits of a small price."""
    return min(max(2, 2 - math.floor(math.log10(abs(price) or 1))), _MOST_DECIMALS)


def price_text(price: float) -> str:
    """
    >>> price_text(1234.5), price_text(0.02518), price_text(0)
    ('1,234.50', '0.0252', '0.00')
    """
    return f"{price:,.{price_decimals(price)}f}"


def choose_families(only: Collection[str] | None) -> list[str]:
    for name in only or ():
        if name not in FAMILIES:
            raise ConfigError(f"unknown family {name!r}: {suggest(name, FAMILIES)}")
    return [name for name in FAMILIES if not only or name in only]
