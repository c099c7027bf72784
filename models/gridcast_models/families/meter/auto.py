"""The meters' `auto`: each one's regression, corrected by the prior and then by other series."""

from collections.abc import Iterable, Mapping

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints
from gridcast_models.core.bank import Tick
from gridcast_models.core.state import RowArrays
from gridcast_models.experts.meter_direct.direct import Direct
from gridcast_models.experts.meter_direct.drivers import Driver
from gridcast_models.experts.meter_direct.profile import Profile
from gridcast_models.experts.meter_prior.correction import Correction
from gridcast_models.experts.meter_prior.features import WIDTH, describe, span_leads
from gridcast_models.experts.meter_prior.week import Week
from gridcast_models.families.meter.anchors import Outcomes, Spans
from gridcast_models.families.meter.sites import IRRADIANCE, SiteInputs, Sites
from gridcast_models.families.meter.window import Windows
from gridcast_schemas.config.section import split_series_name
from gridcast_schemas.prior import Prior


def _part_id(name: str) -> str:
    return f"driver {name}"


class Auto:
    def __init__(self, sites: Sites, spans: Spans, priors: Mapping[str | bool, Prior]) -> None:
        per_hour = int(spans[0][1])
        self._sites, self._spans, self._leads = sites, spans, span_leads(per_hour)
        self._profile, self._direct, self.week = Profile(per_hour), Direct(spans), Week()
        self._corrections = {name: Correction(prior, per_hour) for name, prior in priors.items()}
        self._drivers = {IRRADIANCE: Driver(IRRADIANCE, spans)}
        self.arrays = {
            "profile": self._profile.arrays,
            "direct": self._direct.arrays,
            "week": self.week.arrays,
        }

    def open(self, rows: Ints, inputs: Iterable[str]) -> None:
        """The bank opens `arrays` itself. `inputs` are those of any of the meters' sites."""
        for name in inputs:
            if name not in self._drivers:
                self._drivers[name] = Driver(split_series_name(name)[0], self._spans)
        for driver in self._drivers.values():
            driver.release(rows)

    def drivers(self) -> dict[str, RowArrays]:
        """The parts that only some meters have, by id."""
        return {_part_id(name): driver for name, driver in sorted(self._drivers.items())}

    def step(
        self,
        tick: Tick,
        sites: SiteInputs,
        day: Windows,
        learning: tuple[Ints, Outcomes, Array],
        arima: Floats,
    ) -> tuple[Floats, Array]:
        """The next 12 hours, and the prior's features. `learning` is phases, outcomes, levels."""
        (phases, outcomes, levels), weather = learning, sites.weather
        shapes = self._profile.step(day, sites, levels)
        paths = self._direct.step(day, phases, outcomes, levels, (arima, shapes, weather))

        own = paths, self._direct.arrays["usual"], arima, *shapes, self._profile.arrays["days"]
        warmth = weather.row, weather.heating, weather.cooling, weather.week_change
        site, table = (sites.weekends, sites.daylight, *warmth), np.zeros((len(paths), WIDTH), "f4")
        describe(day[:], levels, self.week.fields, own, site, self._leads, table)
        for setting, chosen in sites.priors:
            if correction := self._corrections.get(setting):
                correction.apply(chosen, day.flags, levels, table, paths)
        for name, (sources, source) in self._sites.drivers(tick).items():
            self._drivers[name].step(day, outcomes, sources, source, paths)
        return paths, table
