"""The configuration as a whole, and its overrides per series."""

import math
from fnmatch import fnmatchcase
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from gridcast_schemas.config.days import DayName, DaysOff
from gridcast_schemas.config.lmp import LmpConfig
from gridcast_schemas.config.load import LoadConfig, ReactiveConfig
from gridcast_schemas.config.meter import MeterConfig
from gridcast_schemas.config.models import ModelConfig
from gridcast_schemas.config.ni import NiConfig
from gridcast_schemas.config.position import zone_position
from gridcast_schemas.config.receivers import ReceiverConfig
from gridcast_schemas.config.section import FamilySection, Section, check_limits
from gridcast_schemas.config.worker import WorkerConfig
from gridcast_schemas.kinds import PRICE_UNIT, UNITS, Kind


def matches(series: str, glob: str) -> bool:
    """A name always matches itself, even where it holds a glob's special characters."""
    return series == glob or fnmatchcase(series, glob)


class SiteConfig(Section, frozen=True, kw_only=True):
    """The settings that can differ from series to series."""

    timezone: str = "UTC"
    holidays: str | None = None
    # Without it, the weekend is that of the country in `holidays`, or else Saturday and Sunday.
    weekend: Annotated[tuple[DayName, ...], Meta(min_length=1, max_length=3)] | None = None
    # Days, as "2026-05-15" or, for every year, "12-24". Those to ignore may also be named.
    extra_holidays: tuple[str, ...] = ()
    ignored_holidays: tuple[str, ...] = ()
    # For the sun's height. Without them, the site is taken to lie at its time zone's city.
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    # The series that gives each kind of context, where the name alone does not settle it.
    links: dict[Kind, str] = {}
    # Hard limits on the readings that are forecast, where their family's table sets none.
    min: float | None = None
    max: float | None = None
    ni: NiConfig = NiConfig()
    lmp: LmpConfig = LmpConfig()
    load: LoadConfig = LoadConfig()
    reactive: ReactiveConfig = ReactiveConfig()
    meter: MeterConfig = MeterConfig()

    def __post_init__(self) -> None:
        check_limits(self.min, self.max)
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("give both `latitude` and `longitude`, or neither")

    def days_off(self) -> DaysOff:
        return DaysOff(self.holidays, self.weekend, self.extra_holidays, self.ignored_holidays)

    def position(self) -> tuple[float, float]:
        """The latitude and the longitude, in degrees."""
        if self.latitude is None or self.longitude is None:
            return zone_position(self.timezone)
        return self.latitude, self.longitude

    def family(self, name: str) -> FamilySection:
        section: FamilySection = getattr(self, name)
        return section

    def unit(self, kind: str) -> str:
        return self.lmp.unit if UNITS[kind] == PRICE_UNIT else UNITS[kind]

    def horizon_hours(self, family: str, usual: int) -> int:
        """How far a family forecasts here, given how far it does unless it is told."""
        return self.lmp.horizon_hours if family == "lmp" else usual

    def limits(self, family: str) -> tuple[float, float]:
        """The lowest and the highest reading that may be believed."""
        own = self.family(family)
        low = next(x for x in (own.min, self.min, -math.inf) if x is not None)
        return low, next(x for x in (own.max, self.max, math.inf) if x is not None)


class Config(SiteConfig, frozen=True, kw_only=True):
    """`gridcast.toml`. A table `[series."GLOB"]` overrides the site's settings."""

    prefix: Annotated[str, Meta(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}$")] = "gridcast"
    worker: WorkerConfig = WorkerConfig()
    models: dict[str, ModelConfig] = {}
    series: dict[str, dict[str, Any]] = {}
    # Each table's keys depend on its `type`; `config.sources` has those of the built-in types.
    sources: tuple[dict[str, Any], ...] = ()
    receivers: tuple[ReceiverConfig, ...] = ()

    def globs_for(self, series: str) -> tuple[str, ...]:
        """The `[series]` tables that apply to a series, in the order of the file."""
        return tuple(glob for glob in self.series if matches(series, glob))

    def overridden(self, globs: tuple[str, ...]) -> SiteConfig:
        """The site's settings under these `[series]` tables; the last one wins."""
        merged = {
            name: msgspec.to_builtins(getattr(self, name)) for name in SiteConfig.__struct_fields__
        }
        for glob in globs:
            for key, value in self.series[glob].items():
                both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
                merged[key] = {**merged[key], **value} if both_tables else value
        return msgspec.convert(merged, SiteConfig)

    def for_series(self, series: str) -> SiteConfig:
        return self.overridden(self.globs_for(series))
