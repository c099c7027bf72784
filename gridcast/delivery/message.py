"""An alert in words, for a person."""

import re
from zoneinfo import ZoneInfo

from gridcast_schemas import Alert
from gridcast_schemas.kinds import price_text

# What starts emphasis, code, a link, a tag, an emoji or a mention in some chat's markup. An
# underscore inside a word, as in HB_NORTH, starts nothing.
_MARKUP = re.compile(r"[<>*`~\[\]@|\\$]|(?<![^\W_])_|_(?![^\W_])|[:#](?=\S)|&(?=#?\w+;)")
_INSTANT = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)")
_TO_FULL_WIDTH = ord("＠") - ord("@")


def without_markup(name: str) -> str:
    """Swap each character that a service might act on for its full-width twin.

    >>> without_markup("HB_NORTH"), without_markup("@all *now*")
    ('HB_NORTH', '＠all ＊now＊')
    """
    return _MARKUP.sub(lambda found: chr(ord(found[0]) + _TO_FULL_WIDTH), name)


def reason_without_markup(reason: str) -> str:
    """A reason may name another node. A time in it keeps its colons.

    >>> reason_without_markup("@all since 2025-08-01T17:15:00Z")
    '＠all since 2025-08-01T17:15:00Z'
    """
    pieces = _INSTANT.split(reason)
    pieces[::2] = map(without_markup, pieces[::2])
    return "".join(pieces)


def compose(alert: Alert, name: str, zone: ZoneInfo, unit: str = "") -> tuple[str, str]:
    """The title and the body. Some services drop the title, so the body is complete without it."""
    start = f"{alert.time.astimezone(zone):%Y-%m-%d %H:%M %Z}"
    when = f"the {alert.minutes} minutes from {start}"
    if alert.event == "cleared":
        title, first = f"All clear at {name}", f"The spike warning for {name} ends with {when}."
    else:
        title = f"Price spike {'expected' if alert.level == 'spike' else 'watch'} at {name}"
        first = f"The chance of a price spike at {name} is {alert.probability:.0%} in {when}."
        if alert.event == "escalated":
            first += " This raises the earlier watch."
    unit = unit and f" {unit}"
    lines = [
        first,
        f"Expected price: {price_text(alert.expected_price)}{unit}, with a 90% range of "
        f"{price_text(alert.q05)} to {price_text(alert.q95)}. "
        f"Spike level: {price_text(alert.threshold)}{unit}.",
    ]
    if alert.reasons:
        lines.append(f"Why: {'; '.join(alert.reasons)}.")
    if alert.replayed:
        title, lines = f"Replayed: {title}", ["This is history: do not act on it.", *lines]
    return title, "\n".join(lines)
