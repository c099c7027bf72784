"""Days and times as an operator types them, in a series' own zone."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from gridcast_schemas import Config
from gridcast_schemas.config import matches
from gridcast_schemas.errors import ConfigError
from gridcast_schemas.limits import FIRST_YEAR, LAST_YEAR


def parse_day(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise ConfigError(f"{text!r} is not a date: write it like 2025-07-03") from None
    _check_year(day.year, text)
    return day


def _check_year(year: int, text: str) -> None:
    if not FIRST_YEAR <= year <= LAST_YEAR:
        raise ConfigError(f"{text!r} is outside the years {FIRST_YEAR} to {LAST_YEAR}")


def parse_issued(text: str | None, settings: Config, series: str | None) -> datetime | None:
    return None if text is None else _parse_time(text, lambda: _zone(settings, series))


def parse_period(start: str, end: str, settings: Config, series: str) -> tuple[datetime, datetime]:
    first = _parse_time(start, lambda: _zone(settings, series))
    last = _parse_time(end, lambda: _zone(settings, series), end_of_day=True)
    if last <= first:
        raise ConfigError(f"--to ({end}) must be after --from ({start})")
    return first, last


def _parse_time(text: str, zone: Callable[[], ZoneInfo], end_of_day: bool = False) -> datetime:
    try:
        clock = datetime.fromisoformat(text)
    except ValueError:
        raise ConfigError(f"{text!r} is not a time: write it like 2025-07-03T14:00") from None
    _check_year(clock.year, text)
    if clock.tzinfo:
        return clock.astimezone(UTC)
    if len(text) <= len("2025-07-03"):
        day = clock.date() + timedelta(days=end_of_day)
        return datetime.combine(day, time(), zone()).astimezone(UTC)
    early, late = (clock.replace(tzinfo=zone(), fold=fold) for fold in (0, 1))
    if early.timestamp() > late.timestamp():
        raise ConfigError(f"{text} does not exist in {zone()}: the clocks skip it")
    if early.timestamp() < late.timestamp():
        choices = " or ".join(each.isoformat(timespec="minutes") for each in (early, late))
        raise ConfigError(f"{text} happens twice in {zone()}: write {choices}")
    return early.astimezone(UTC)


def _zone(settings: Config, series: str | None) -> ZoneInfo:
    if series is None:
        return ZoneInfo(settings.timezone)
    covered = [glob for glob in settings.series if matches(glob, series)]
    zones = sorted({settings.for_series(name).timezone for name in (series, *covered)})
    if len(zones) > 1:
        raise ConfigError(
            f"{series!r} spans the time zones {', '.join(zones)}: give times with an offset"
        )
    return ZoneInfo(zones[0])
