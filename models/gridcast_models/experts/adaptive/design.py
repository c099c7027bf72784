"""The inputs of the profile: the calendar by day and the weather by hour, all of order one."""

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints, compiled
from gridcast_models.core.loops import part
from gridcast_models.core.site import Site
from gridcast_models.experts.adaptive import weather as w
from gridcast_models.parts.calendar import HOLIDAY, SATURDAY, weekday
from gridcast_models.parts.features import by_name, declared_in
from gridcast_schemas.time import DAY, HOUR

# The first columns of the calendar, which the weather's columns and the network read too.
CONSTANT, OFF, COS, SIN = range(4)
NAMED_HOLIDAYS = 24
_HARMONICS, _OFF_DAY_HARMONICS = 6, 2
# Shapes over the days from 1 January: the Christmas eve and days, the week between, New Year's
# eve, and the slow return. Where they mean nothing, their coefficients stay near zero.
_CHRISTMAS_EVE = (-12, -8, -7), (0, 1, 0)
_CHRISTMAS = (-8, -7, -6, -5), (0, 1, 1, 0)
_BETWEEN = (-8, -5, -1, 1, 6), (0, 1, 1, 0.7, 0)
_NEW_YEARS_EVE = (-2, -1, 0), (0, 1, 0)
_RETURN = (0, 1, 20), (0, 1, 0)

# The ridge's penalties on a kind of day, and on a product of signals. That of a hinge is 1.
_DAY_PENALTY, _PRODUCT_PENALTY = 0.3, 2.0
_MILD = 0.1  # within 1 °C of 16 it is neither hot nor cold

# Each signal's column, the penalty on its straight line if it has one, and its knots in °C.
_SIGNALS: dict[str, tuple[int, float | None, tuple[int, ...]]] = {
    "temperature": (w.NOW, 0.3, (16, 24)),
    "rise": (w.RISE, 1.0, ()),
    "hours": (w.HOURS, 0.3, (-8, 0, 6, 12, 16, 20, 24, 28, 32)),
    "half day": (w.HALF_DAY, 0.3, (-8, 0, 6, 12, 16, 20, 24, 28)),
    "days": (w.DAYS, 0.3, (10, 16, 22)),
    "past max": (w.PAST_MAX, 1.0, (24,)),
    "day max": (w.DAY_MAX, 1.0, (24,)),
    "dew": (w.DEW, None, (16,)),
    "dry": (w.DRY, 1.0, ()),
    "dry slow": (w.DRY_SLOW, 1.0, ()),
    "cloud": (w.CLOUD, 1.0, ()),
    "cloud slow": (w.CLOUD_SLOW, 1.0, ()),
    "wind": (w.WIND, 1.0, ()),
    "wind slow": (w.WIND_SLOW, 1.0, ()),
    "sun": (w.SUN, 0.5, ()),
    "dark": (w.DARK, 1.0, ()),
    "light": (w.LIGHT, 0.05, ()),
    "light slow": (w.LIGHT_SLOW, 0.05, ()),
}
_LINES = {name: (column, penalty) for name, (column, penalty, _) in _SIGNALS.items() if penalty}
# A hinge opens away from 16 °C: upwards from a knot at or above it, else downwards.
_KNOTS = {
    f"{name} {celsius}": (column, celsius / w.UNIT_C - w.BALANCE_C / w.UNIT_C)
    for name, (column, _, knots) in _SIGNALS.items()
    for celsius in knots
}
_LINEAR, _HINGES = np.array([column for column, _ in _LINES.values()]), np.array([*_KNOTS.values()])


def calendar_columns(
    site: Site, days: Ints, classes: Ints, named: list[str]
) -> tuple[Array, Floats, Floats, list[str]]:
    """The columns [days, n] of consecutive days, their penalties, which are seasonal, and names."""
    usual = site.calendar.week_classes(days)
    weekend = usual >= SATURDAY
    holiday, off = (classes == HOLIDAY) & ~weekend, classes >= SATURDAY
    work, after, before = ~off, np.roll(holiday, 1), np.roll(holiday, -1)
    dates = days.astype("datetime64[D]")
    turn = (dates - (dates + 20).astype("datetime64[Y]")).astype(np.int64)
    angle = 2 * np.pi / 365.2425 * days
    noon = days * DAY + DAY // 2
    offset = (site.calendar.local(noon) - noon) / HOUR

    # A holiday that is worked keeps its column, for what little it does.
    public = np.flatnonzero(~weekend & site.calendar.is_holiday(days))
    own = np.zeros((NAMED_HOLIDAYS, len(days)))
    for row, name in zip(public, site.calendar.holiday_names(days[public]), strict=True):
        if name in named:
            own[named.index(name), row] = 1

    kinds_of_day = {
        **{f"class {day}": classes == day for day in (0, 1, 3, 4)},
        "Saturday": (classes == SATURDAY) | ((classes == HOLIDAY) & (usual == SATURDAY)),
        "holiday": holiday,
        "weekend holiday": (classes == HOLIDAY) & weekend,
        "after holiday": after & work,
        "before holiday": before & work,
        "off by holiday": (after | before) & off,
        "bridge": work & np.roll(off, 1) & np.roll(off, -1),
        "Christmas eve": np.interp(turn, *_CHRISTMAS_EVE) * work,
        "New Year's eve": np.interp(turn, *_NEW_YEARS_EVE) * work,
        "return": np.interp(turn, *_RETURN) * work,
        "between": np.interp(turn, *_BETWEEN) * work,
        "off between": np.interp(turn, *_BETWEEN) * off,
        "Christmas": np.interp(turn, *_CHRISTMAS),
    }
    waves = [
        (f"year {wave.__name__} {k}", k, wave(k * angle))
        for k in range(1, _HARMONICS + 1)
        for wave in (np.cos, np.sin)
    ]
    columns = [
        ("constant", np.ones(len(days)), 1e-6, False),
        ("off", off, 0.01, False),
        *((name, wave, k, True) for name, k, wave in waves[:2]),
        ("summer time", offset - offset.min(), 1.0, False),
        *((name, wave, k, True) for name, k, wave in waves[2:]),
        *((f"off {n}", wave * off, k * k, True) for n, k, wave in waves[: 2 * _OFF_DAY_HARMONICS]),
        ("trend", (days - days[-1]) / 365, 1.0, True),
        *((name, column, _DAY_PENALTY, False) for name, column in kinds_of_day.items()),
        ("Monday holiday", holiday & (usual == 0), 1.0, False),
        ("Friday holiday", holiday & (usual == 4), 1.0, False),
        *((f"holiday {k}", column, 1.0, False) for k, column in enumerate(own)),
    ]
    names, values, penalties, seasonal = zip(*columns, strict=True)
    table = np.array(values, np.float32).T.copy()
    return table, np.array(penalties), np.array(seasonal, float), list(names)


@part
def heat_and_cold(temperature: float) -> tuple[float, float]:
    return max(temperature - _MILD, 0.0), max(-_MILD - temperature, 0.0)


@compiled
def weather_columns(signals: Array, calendar: Array) -> Array:
    """The columns [24, days, n] for the days of `calendar`."""
    out = np.empty((24, len(calendar), len(WEATHER_PENALTIES)), np.float32)
    for day in range(len(calendar)):
        off, cos, sin = calendar[day, OFF], calendar[day, COS], calendar[day, SIN]
        for hour in range(24):
            now, x = signals[day * 24 + hour], by_name(out[hour, day], _RECORD)
            for i in range(len(_LINEAR)):
                x["lines"][i] = now[_LINEAR[i]]
            for i in range(len(_HINGES)):
                beyond = now[int(_HINGES[i, 0])] - _HINGES[i, 1]
                x["hinges"][i] = max(beyond if _HINGES[i, 1] >= 0 else -beyond, 0.0)
            hot, cold = heat_and_cold((now[w.HOURS] + now[w.HALF_DAY]) / 2)
            x["hot off"], x["hot cos"], x["hot sin"] = hot * off, hot * cos, hot * sin
            x["cold off"], x["cold cos"], x["cold sin"] = cold * off, cold * cos, cold * sin
            x["heat wave"] = hot * heat_and_cold(now[w.DAYS])[0]
            x["cold wind"] = cold * now[w.WIND_SLOW]
            x["cloud cos"], x["dry cos"] = now[w.CLOUD] * cos, now[w.DRY] * cos
    return out


_WEATHER, _RECORD = declared_in(
    weather_columns, dtype=np.float32, lines=[*_LINES], hinges=[*_KNOTS]
)
WEATHER_PENALTIES = np.array(
    [_LINES[n][1] if n in _LINES else 1.0 if n in _KNOTS else _PRODUCT_PENALTY for n in _WEATHER]
)
SEASONAL_WEATHER = np.isin(_WEATHER, ("sun", "dark"))


def column_names(site: Site) -> list[str]:
    """Of the calendar's columns, then the weather's."""
    days = np.arange(1)
    return calendar_columns(site, days, weekday(days), [])[-1] + _WEATHER
