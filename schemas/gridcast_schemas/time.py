"""Instants and durations. Inside Gridcast an instant is whole seconds since 1970, UTC."""

import math
import re
from datetime import UTC, datetime, timedelta
from typing import Annotated

from msgspec import Meta

from gridcast_schemas.errors import ConfigError

HOUR = 3600
DAY = 86400

Instant = Annotated[datetime, Meta(tz=True)]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DURATION = re.compile(r"(\d{1,6}(?:\.\d+)?)\s*(min|m|h|d)")
_UNIT_MINUTES = {"min": 1, "m": 1, "h": 60, "d": 1440}


def to_seconds(instant: datetime) -> int:
    """Round up, so that nothing counts as known before it was."""
    return math.ceil(instant.timestamp())


def to_instant(seconds: int) -> datetime:
    return _EPOCH + timedelta(seconds=int(seconds))


def to_text(seconds: int) -> str:
    """Format as RFC 3339.

    >>> to_text(900)
    '1970-01-01T00:15:00Z'
    """
    return to_instant(seconds).strftime("%Y-%m-%dT%H:%M:%SZ")


def parse_minutes(text: str) -> int:
    """Read a duration such as 15m, 4h or 7d.

    >>> parse_minutes("1.5h")
    90
    """
    match = _DURATION.fullmatch(text.strip().lower())
    minutes = float(match[1]) * _UNIT_MINUTES[match[2]] if match else 0.0
    if minutes <= 0 or not minutes.is_integer():
        raise ConfigError(f"{text!r} is not a duration: write it like 15m, 4h or 7d")
    return int(minutes)


def format_minutes(minutes: int) -> str:
    """Write a duration as `parse_minutes` reads it.

    >>> format_minutes(240)
    '4h'
    """
    return f"{minutes // 60}h" if minutes % 60 == 0 else f"{minutes}m"
