"""Simulated homes of many kinds and climates, which widen what the meters' prior is fitted on.

A home has a base load, appliances that run when its people are up and in, and perhaps electric
heating, air conditioning, a timer, a car and solar panels. None of it is real data.
"""

import numpy as np
import polars as pl
from scipy.signal import lfilter

from gridcast_models.parts.calendar import calendar_for, weekday
from gridcast_models.parts.sun import CLEAR_SKY_W_PER_M2, sun_height
from gridcast_schemas.config.position import zone_position
from gridcast_schemas.time import DAY, HOUR
from gridcast_streams.native import INSTANT, NATIVE_SCHEMA

START, STEP, PER_HOUR, PER_DAY = 1_706_745_600, 900, 4, 96  # from 1 February 2024


def drift(random, shape, hours):
    """Noise of deviation 1 that forgets in about so many hours."""
    keep = np.exp(-1 / (hours * PER_HOUR))
    noise = random.normal(size=shape)
    noise[..., 1:] *= np.sqrt(1 - keep**2)
    return lfilter([1], [1, -keep], noise)


def lagged(values, hours):
    keep = np.exp(-1 / (hours * PER_HOUR))
    return values[0] + lfilter([1 - keep], [1, -keep], values - values[0])


def table(kind, name, minutes, values, hours_ahead=None):
    times = (START + np.arange(len(values)) * minutes * 60) * 10**6
    issued = None if hours_ahead is None else times - hours_ahead * HOUR * 10**6
    columns = {"kind": kind, "series": name, "time": times, "minutes": minutes}
    rows = pl.DataFrame({**columns, "value": values.round(3), "issued": issued})
    return rows.cast({"time": INSTANT, "issued": INSTANT}).cast(NATIVE_SCHEMA)


def hourly(values):
    return values.reshape(-1, PER_HOUR).mean(1)


class Town:
    """Homes under one sky."""

    def __init__(self, timezone, days, seed):
        self._random = random = np.random.default_rng(seed)
        times = START + np.arange(days * PER_DAY) * STEP
        local = calendar_for(timezone, None).local(times)
        self._hour, self._day = local % DAY / HOUR, local // DAY - local[0] // DAY
        self._weekday, size = weekday(local // DAY), len(times)
        north, east = np.array(zone_position(timezone)) + random.normal(0, (2, 4))
        sun = np.maximum(sun_height(times + STEP // 2, north, east), 0)
        sky = random.uniform(0, 2.5) + 1.3 * drift(random, size, 30) + 0.7 * drift(random, size, 2)
        clear = 0.12 + 0.88 / (1 + np.exp(-1.5 * sky))
        self.irradiance = CLEAR_SKY_W_PER_M2 * sun**1.15 * clear
        season = random.uniform(-4, 24) + random.uniform(-8, 8) * np.linspace(-1, 1, size)
        self.celsius = season + random.uniform(2, 5) * drift(random, size, 70)
        self.celsius += lagged(self.irradiance, 3) / 70 - 2

    def home(self, solar):
        """The kW of each quarter hour."""
        random, size = self._random, len(self._hour)
        present = np.ones(self._day[-1] + 1)
        for first in np.flatnonzero(random.random(len(present)) < random.uniform(0, 0.04)):
            present[first : first + random.geometric(0.25)] = 0
        present = present[self._day]
        mood = random.uniform(0.1, 0.6) * drift(random, size, random.uniform(2, 8))
        mood += random.uniform(0.05, 0.3) * drift(random, size, random.uniform(50, 600))
        active = self._routine() * present * np.exp(mood)
        kw = random.lognormal(-2.2, 0.6) * np.exp(0.15 * drift(random, size, 0.3))
        kw *= np.exp(random.uniform(0, 0.25) * drift(random, size, 200))
        kw += random.lognormal(-1.5, 0.6) * active * np.exp(0.35 * drift(random, size, 1))
        for _ in range(random.integers(2, 6)):
            starts = random.random(size) < active * random.lognormal(-4, 0.8)
            run = np.full(random.geometric(0.4), random.lognormal(0, 0.5))
            kw += np.convolve(starts * random.uniform(0.3, 1.3, size), run)[:size]
        felt = lagged(
            self.celsius + self.irradiance * random.uniform(0, 0.008), random.uniform(1, 6)
        )
        for degrees in (random.uniform(11, 19) - felt, felt - random.uniform(18, 25)):
            if random.random() < 0.45:
                use = 1 - random.random() * (1 - np.minimum(active, 1))
                kw += self._thermostat(np.maximum(degrees, 0) * use)
        for share, power, chance in ((0.15, 2.5, 0.97), (0.12, 6.0, random.uniform(0.2, 0.8))):
            if random.random() < share:  # a heater on a timer, and a car
                since = (self._hour - random.normal(23, 2.5)) % 24
                daily = random.gamma(4, 0.5, size) * (random.random(size) < chance)
                kw += power * present * (since < daily[np.cumsum(np.diff(since, prepend=0) < 0)])
        if solar:
            facing = np.roll(self.irradiance, random.integers(-4, 5)) / CLEAR_SKY_W_PER_M2
            kw -= random.uniform(1, 6) * facing * np.exp(0.06 * drift(random, size, 0.5))
        return kw

    def _routine(self):
        """How active the people are: about 1 in the evening."""
        random = self._random
        rest = (self._weekday >= 5) * random.random()
        hour = self._hour + random.uniform(0.2, 1) * drift(random, len(self._hour), 12)

        def around(middle, width):
            return np.exp(-((((hour - middle + 12) % 24 - 12) / width) ** 2))

        morning = around(random.normal(7.5, 1) + 2 * rest, random.uniform(0.7, 2))
        noon = around(random.normal(13, 1.5), random.uniform(2, 4.5))
        evening = around(random.normal(19.5, 1.5), random.uniform(1.5, 3.5))
        by_day = random.uniform(0, 0.9) * random.lognormal(0, 0.25, 7)[self._weekday] + 0.5 * rest
        return random.uniform(0, 0.1) + random.random() * morning + by_day * noon + evening

    def _thermostat(self, degrees):
        random = self._random
        gain = random.lognormal(-2.3, 0.6)
        habit = random.uniform(0.05, 0.4) * drift(random, len(degrees), random.uniform(5, 100))
        needed, rated = gain * degrees * np.exp(habit), gain * random.uniform(15, 45)
        cycle = random.lognormal(1, 0.7) * np.exp(0.3 * drift(random, len(degrees), 1))
        # It runs for its share of each cycle, and a cycle lasts so many quarter hours.
        phase, share = np.cumsum(1 / cycle), np.minimum(needed / rated, 1)

        def running(until):
            return until // 1 * share + np.minimum(until % 1, share)

        return rated * cycle * (running(phase) - running(phase - 1 / cycle))

    def readings(self, name, homes, minutes, solar_share):
        """The homes NAME/0, NAME/1 and so on."""
        return pl.concat(
            table("meter", f"{name}/{i}", minutes, kw.reshape(-1, minutes // 15).sum(1) / PER_HOUR)
            for i in range(homes)
            for kw in [self.home(self._random.random() < solar_share)]
        )

    def weather(self, kind, name, hours_ahead=None):
        """As measured each hour; or as forecast, with errors."""
        values = self.celsius if kind == "temperature" else self.irradiance
        if hours_ahead is not None:
            error = drift(self._random, len(values), 8)
            values = values + error if kind == "temperature" else values * np.exp(0.15 * error)
        return table(kind, name, 60, hourly(values), hours_ahead)
