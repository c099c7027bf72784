"""The site's clock, holidays and classes of day. Days are numbered from 1970-01-01, local time.

A class of day is a place in the site's working week, named as where the weekend is Saturday and
Sunday: 0 is the first working day, 4 the last, SUNDAY the last day of rest, and SATURDAY any other.
"""

from collections.abc import Collection, Sequence
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import TypeVar, get_args
from zoneinfo import ZoneInfo

import numpy as np

from gridcast_models.core.arrays import Bools, Ints, compiled
from gridcast_models.core.loops import part
from gridcast_schemas.commands import DayClass, ExcludeDay, Intervention, SetDayClass
from gridcast_schemas.config import SiteConfig
from gridcast_schemas.config.days import DaysOff
from gridcast_schemas.time import DAY, HOUR

DAY_CLASSES: tuple[str, ...] = get_args(DayClass)
SATURDAY, SUNDAY, HOLIDAY = 5, 6, 7
YEAR_DAYS = 52 * 7  # so that a year ago is the same weekday

# Clock changes are found for blocks of 2²⁵ seconds, and holidays for 2⁹ days: a year and a little.
_YEAR_BITS, _DAY_BITS = 25, 9
_EPOCH = date(1970, 1, 1)
# The classes of the working days, by their number. In a long week the middle days share one.
_WORKING = {4: (0, 1, 3, 4), 5: (0, 1, 2, 3, 4), 6: (0, 1, 2, 2, 3, 4), 7: (0, 1, 2, 2, 2, 3, 4)}
_Days = TypeVar("_Days", int, Ints)


def day_number(day: date) -> int:
    return (day - _EPOCH).days


def day_date(number: int) -> date:
    return _EPOCH + timedelta(days=int(number))


@part
def weekday(days: _Days) -> _Days:
    """Monday is 0. To tell work from rest, use `Calendar.week_classes`."""
    return (days + 3) % 7


@part
def days_from_anniversary(age: _Days) -> _Days:
    """How far the day `age` days ago is from today's date, in either direction."""
    return (age + 182) % 365 - 182


def excluded(days: Ints, commands: Sequence[Intervention]) -> Bools:
    """Whether the operator has excluded each day."""
    named = [day_number(c.day) for c in commands if isinstance(c, ExcludeDay)]
    return np.isin(days, named) if named else np.zeros(days.shape, np.bool_)


@compiled
def _blocks(instants: Ints) -> tuple[int, int]:
    return instants.min() >> _YEAR_BITS, instants.max() >> _YEAR_BITS


def _day_blocks(days: Ints) -> tuple[int, int]:
    return _blocks(days.ravel() << _YEAR_BITS - _DAY_BITS)


@lru_cache(256)
def _holidays(days_off: DaysOff, year: int) -> dict[int, str]:
    return {day_number(day): name for day, name in days_off.holidays_in(year).items()}


@lru_cache(64)
def _week(weekend: tuple[int, ...]) -> tuple[int, ...]:
    """The class of each day from Monday. The week starts with its longest run of working days."""

    def run(first: int) -> int:
        return next((n for n in range(7) if (first + n) % 7 in weekend), 7)

    start = max(range(7), key=run)
    order = [(start + n) % 7 for n in range(7)]
    working = [day for day in order if day not in weekend]
    classes = {order[-1]: SUNDAY} | dict(zip(working, _WORKING[len(working)], strict=True))
    return tuple(classes.get(day, SATURDAY) for day in range(7))


class Calendar:
    """Converts instants to local time; on the 25-hour day two instants share a local time.

    >>> paris = calendar_for("Europe/Paris", "FR")
    >>> paris.local_at(1_700_000_000) - 1_700_000_000
    3600
    >>> paris.day_classes(day_number(date(2025, 7, 12)) + np.arange(4)).tolist()
    [5, 6, 7, 1]
    >>> cairo = calendar_for("Africa/Cairo", "EG")  # where that Saturday ends the weekend
    >>> cairo.day_classes(day_number(date(2025, 7, 12)) + np.arange(4)).tolist()
    [6, 0, 1, 2]
    """

    def __init__(self, timezone: str, days_off: DaysOff) -> None:
        self._zone = ZoneInfo(timezone)
        self._days_off = days_off
        self._offsets_of = lru_cache(64)(self._find_offsets)
        self._holidays_of = lru_cache(64)(self._find_holidays)
        self._weeks_of = lru_cache(64)(self._find_weeks)

    def local(self, instants: Ints) -> Ints:
        """Local seconds since 1970: `// DAY` is the day, `% DAY` the time on the clock."""
        if not instants.size:
            return instants
        starts, offsets = self._offsets_of(*_blocks(instants))
        local: Ints = instants + offsets[starts.searchsorted(instants, "right") - 1]
        return local

    def local_at(self, instant: int) -> int:
        return instant + self._offset(instant)

    def instant_at(self, local: int) -> int:
        """The first instant with this local time; a skipped time falls after the change."""
        clock = datetime.combine(day_date(local // DAY), datetime.min.time(), self._zone)
        return int((clock + timedelta(seconds=int(local % DAY))).timestamp())

    @lru_cache(256)  # noqa: B019  (calendars live as long as the process)
    def local_hours(self, first_day: int, days: int) -> tuple[int, Ints]:
        """When `first_day` starts, and for each hour from then, its place in a table of 24 a day.

        The hour that spring skips gets nothing. Of autumn's repeated hour, the first pass has -1.
        """
        start = self.instant_at(first_day * DAY)
        places = self.local(start + np.arange(days * 24 + 1) * HOUR) // HOUR - first_day * 24
        places[:-1][places[:-1] == places[1:]] = -1
        return start, places

    def is_holiday(self, days: Ints) -> Bools:
        if not days.size:
            return np.zeros(days.shape, np.bool_)
        first, last = _day_blocks(days)
        return self._holidays_of(first, last)[days - (first << _DAY_BITS)]

    def holiday_names(self, days: Ints) -> list[str]:
        """Of the holidays among these days. A day in lieu has that of the one it stands for."""
        found = days[self.is_holiday(days)].tolist()
        return [_holidays(self._days_off, day_date(day).year).get(day, "") for day in found]

    @lru_cache(4096)  # noqa: B019
    def week_on(self, day: int) -> tuple[int, ...]:
        """The class of each day from Monday, under the weekend in force on this day."""
        return _week(self._days_off.weekend_on(day_date(day)))

    def week_class(self, day: int) -> int:
        return self.week_on(day)[(day + 3) % 7]

    def week_classes(self, days: Ints) -> Ints:
        """Each day's class if it were no holiday. The weekend's are those from SATURDAY up."""
        if not days.size:
            return days
        first, last = _day_blocks(days)
        return self._weeks_of(first, last)[days - (first << _DAY_BITS)]

    def regional_holidays(self, days: Ints) -> set[str]:
        """The names of the holidays among these days that the country as a whole lacks."""
        code = self._days_off.code
        nation = _calendar(
            self._zone.key, self._days_off._replace(code=code and code.split("-")[0])
        )
        return set(self.holiday_names(days)) - set(
            self.holiday_names(days[nation.is_holiday(days)])
        )

    def day_classes(
        self, days: Ints, commands: Sequence[Intervention] = (), worked: Collection[str] = ()
    ) -> Ints:
        """0 to SUNDAY, or HOLIDAY unless its name is among those `worked`.

        The newest command wins; its `friday` is the site's Friday.
        """
        kept = self.is_holiday(days)
        if worked:
            kept[kept] = [name not in worked for name in self.holiday_names(days)]
        classes: Ints = np.where(kept, HOLIDAY, self.week_classes(days))
        for command in commands:
            if isinstance(command, SetDayClass) and (at := days == day_number(command.day)).any():
                classes[at] = self.class_named(command.day_class, day_number(command.day))
        return classes

    def class_named(self, name: str, day: int) -> int:
        """The class of one of the DAY_CLASSES, under the weekend in force on `day`."""
        return (*self.week_on(day), HOLIDAY)[DAY_CLASSES.index(name)]

    def class_name(self, day_class: int, day: int) -> str:
        """The reverse. Of two names for a class, it prefers the day's own."""
        if day_class == self.week_class(day):
            return DAY_CLASSES[weekday(day)]
        return DAY_CLASSES[(*self.week_on(day), HOLIDAY).index(day_class)]

    def _offset(self, instant: int) -> int:
        offset = datetime.fromtimestamp(instant, self._zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    def _find_offsets(self, first: int, last: int) -> tuple[Ints, Ints]:
        """The clock changes in these blocks, and the offset after each."""
        starts, offsets = [first << _YEAR_BITS], [self._offset(first << _YEAR_BITS)]
        for high in range(first << _YEAR_BITS, ((last + 1) << _YEAR_BITS) + DAY, DAY):
            if self._offset(high) == offsets[-1]:
                continue
            low = high - DAY
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if self._offset(middle) == offsets[-1] else (low, middle)
            starts.append(high)
            offsets.append(self._offset(high))
        return np.array(starts, np.int64), np.array(offsets, np.int64)

    def _find_holidays(self, first: int, last: int) -> Bools:
        """A flag per day, for these blocks."""
        days = np.arange(first << _DAY_BITS, (last + 1) << _DAY_BITS)
        years = range(day_date(days[0]).year - 1, day_date(days[-1]).year + 2)
        return np.isin(days, [day for year in years for day in _holidays(self._days_off, year)])

    def _find_weeks(self, first: int, last: int) -> Ints:
        """A class per day, for these blocks."""
        days = range(first << _DAY_BITS, (last + 1) << _DAY_BITS)
        mondays = range(days.start - weekday(days.start), days.stop, 7)
        classes = np.array([self.week_on(monday) for monday in mondays], np.int64).ravel()
        return classes[days.start - mondays.start :][: len(days)]


_calendar = lru_cache(256)(Calendar)


def calendar_for(timezone: str, holiday_code: str | None) -> Calendar:
    return _calendar(timezone, DaysOff(holiday_code))


def site_calendar(config: SiteConfig) -> Calendar:
    return _calendar(config.timezone, config.days_off())
