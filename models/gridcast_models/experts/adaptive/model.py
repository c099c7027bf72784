"""The profile, its two corrections and the trees: one model, which several experts share."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from gridcast_models.core.arrays import Array, Floats, Ints
from gridcast_models.core.expert import Expert
from gridcast_models.core.family import AUTO
from gridcast_models.core.site import Shared, Site
from gridcast_models.core.state import Stateful
from gridcast_models.core.view import View
from gridcast_models.experts.adaptive import network as net
from gridcast_models.experts.adaptive.boosted import Boosted
from gridcast_models.experts.adaptive.correction import Correction, recency
from gridcast_models.experts.adaptive.history import LAG_ROWS, ROWS, TODAY
from gridcast_models.experts.adaptive.inputs import DRIVER_LAGS, OWN_LAGS, Window, lag_inputs
from gridcast_models.experts.adaptive.tracker import FIT_END, RECENT, Tracker
from gridcast_models.experts.adaptive.usual_day import usual_day
from gridcast_models.parts.network import Network
from gridcast_schemas.commands import Intervention
from gridcast_schemas.time import DAY, HOUR

FITTED = REGRESSION, NETWORK, TREES = "regression", "network", "trees"
USUAL_DAY = "usual_day"
_NETWORK_FROM_DAYS = 14
_NIGHT_HOURS = 4  # after midnight, within which the daily refit falls


class Adaptive(Shared):
    """The model of the series itself. That of reactive power is driven by one of active power."""

    ID = "adaptive"
    STATE = ("refitted",)

    def __init__(self, site: Site) -> None:
        if site.family.name == "reactive":
            # The habits of Q change faster than those of a load, so it is refitted more often.
            self._build(site, site.shared(ActivePower), network=True, rows_per_day=40_000)
        else:
            self._build(site, None, network=True, rows_per_day=20_000)

    def _build(
        self, site: Site, driver: "Adaptive | None", network: bool, rows_per_day: int
    ) -> None:
        self._site, self._driver = site, driver
        self.just_shifted = False  # whether a change of level was found at this origin
        lags = OWN_LAGS + DRIVER_LAGS if driver else OWN_LAGS
        self.tracker, self.correction = Tracker(site), Correction(site.per_day, lags, rows_per_day)
        inputs = net.NETWORK_INPUTS + lags
        self.network = Network(inputs, 1, net.DESIGN, site.seed) if network else None
        wanted = network and {AUTO, TREES} & set(site.published)
        self.boosted = Boosted(site.per_day, site.seed) if wanted else None
        self.refitted = 0  # the day of the last refit
        self.lookback = site.per_day + 1
        # Beyond four hours the network is asked about whole hours of lead only, to save time.
        leads = np.arange(1, 7 * site.per_day + 1)
        self._asked = np.flatnonzero((leads <= site.steps(4)) | (leads % site.steps(1) == 0))
        self._commands: tuple[Intervention, ...] | None = None
        self._forecasts: dict[int, dict[str, Floats]] = {}

    def parts(self) -> Mapping[str, Stateful]:
        return {
            "tracker": self.tracker,
            "correction": self.correction,
            **({"network": self.network} if self.network else {}),
            **({"trees": self.boosted} if self.boosted else {}),
        }

    def inherit(self, old: Self) -> None:
        if old.tracker.ready:
            self.tracker.inherit(old.tracker)
            self.correction.inherit(old.correction)
            self.network, self.refitted, self._commands = old.network, old.refitted, None

    def recent_values(self, view: View) -> Floats:
        """The last day's values, and any before that have been repaired."""
        return view.history(min(max(self.lookback, view.revised + 1), len(view.ring)))

    def learn(self, view: View) -> None:
        tracker, history, shifted = self.tracker, self.tracker.history, self.tracker.shifted
        values = self.recent_values(view)
        local = self._site.calendar.local(view.times(1 - len(values), len(values)))
        day, clock = divmod(int(local[-1]), DAY)
        passed = min(max(day - history.today, 0), TODAY - 2)
        if day > history.today:
            history.advance(day)
        history.write(local, values)
        if passed or view.interventions != self._commands:
            self._commands = view.interventions
            tracker.set_days(self._commands)
        if history.weather.changed or passed:
            tracker.project(TODAY - max(passed - 1, 0))
        # Series refit at different times of the night.
        if self.refitted < history.today and clock >= self._site.seed % (_NIGHT_HOURS * HOUR):
            self.refit()
        self._forecasts.clear()
        self.just_shifted = tracker.shifted != shifted

    def refit(self) -> None:
        history, shifted = self.tracker.history, self.tracker.shifted
        self.refitted = history.today
        self.tracker.refit()
        if self.boosted and self.tracker.shifted != shifted:
            self.boosted.forget()
        # The first week is left out, since it has no lags.
        start = history.first - LAG_ROWS
        rows = np.arange(history.first + 7, FIT_END) - start
        if self.tracker.ready and len(rows):
            window, driver = self._windows(start)
            self.correction.refit(window, driver, rows)
            if self.network and len(rows) >= _NETWORK_FROM_DAYS and self.correction.errors.all():
                self._train(self.network, window, driver, rows)
            if self.boosted:
                ahead = int(np.isfinite(history.celsius[TODAY:].ravel()[_NIGHT_HOURS:]).sum())
                series = window, driver or window, self.tracker.units
                self.boosted.refit(*series, rows, history.today, ahead)

    def forecast(self, view: View, steps: int) -> dict[str, Floats]:
        """The next `steps` intervals by each expert that is ready."""
        if steps not in self._forecasts:
            site, tracker = self._site, self.tracker
            start = (tracker.history.today - TODAY + RECENT) * DAY
            at = (site.calendar.local(view.times(0, steps + 1)) - start) // site.step
            # A zone that skips a whole day would lead the compiled loops past the window.
            at = np.minimum(at, (ROWS - RECENT - 1) * site.per_day - 1)
            found = self._predict(at[0], at[1:]) if self._trusts(view) else {}
            days = tracker.history.values[RECENT:], tracker.classes[RECENT:]
            found[USUAL_DAY] = usual_day(*days, tracker.excluded[RECENT:], at[0], at[1:])
            self._forecasts[steps] = found
        return self._forecasts[steps]

    def _predict(self, origin: int, targets: Ints) -> dict[str, Floats]:
        """For the flat indices into the recent window of an origin and its consecutive leads."""
        origins, places = np.full(len(targets), origin), self.correction.places[: len(targets)]
        window, driver = self._windows(RECENT)
        centre, scale = self.tracker.units[:2].tolist()
        lags = lag_inputs(window, driver, origins, targets)
        linear = self.correction.predict(lags, places, targets)
        found = {REGRESSION: centre + scale * (window.profile[targets] + linear)}
        asked = self._asked[: self._asked.searchsorted(len(targets))]
        if self.network and self.network.steps:
            pairs = origins[asked], targets[asked], places[asked], lags[asked], linear[asked]
            x, errors = self._network_inputs(window, driver, *pairs)
            added = np.interp(np.arange(len(targets)), asked, errors * self.network.answer(x)[:, 0])
            found[NETWORK] = found[REGRESSION] + scale * added
        if self.boosted:
            series = window, driver or window, self.tracker.units
            said = self.boosted.predict(*series, origin, targets[asked], asked + 1)
            if not np.isnan(said[0]):
                gaps = np.nan_to_num(said - found[REGRESSION][asked])
                found[TREES] = found[REGRESSION] + np.interp(np.arange(len(targets)), asked, gaps)
        return found

    def weather_flags(self, view: View, steps: int) -> tuple[str, ...]:
        """`no_weather` if the horizon has no temperature, `partial_weather` if much lacks one."""
        history = self.tracker.history
        hour = self._site.calendar.local_at(view.origin) // HOUR - (history.today - TODAY) * 24
        ahead = history.celsius.ravel()[hour : hour + steps * self._site.step // HOUR]
        missing = np.count_nonzero(np.isnan(ahead))
        # A reading for the hour under way is no forecast.
        if missing >= len(ahead) - 1:
            return ("no_weather",)
        return ("partial_weather",) if missing > len(ahead) // 8 else ()

    def _trusts(self, view: View) -> bool:
        """Far outside all that it has seen, the model leaves the field to the naive ones."""
        if not self.tracker.ready:
            return False
        low, high = self.tracker.units[2:].tolist()
        if low <= view.value <= high:
            return True
        row, clock = divmod(self._site.calendar.local_at(view.origin - self._site.step), DAY)
        at = (row - self.tracker.history.today + TODAY) * self._site.per_day
        at += clock // self._site.step
        last = self.tracker.history.values.reshape(-1)[at - 2 : at + 1].tolist()
        return not all(value < low or value > high for value in last)

    def _windows(self, row: int) -> tuple[Window, Window | None]:
        return self.tracker.window(row), self._driver.tracker.window(row) if self._driver else None

    def _network_inputs(
        self,
        window: Window,
        driver: Window | None,
        origins: Ints,
        targets: Ints,
        places: Floats,
        lags: Array,
        linear: Floats,
    ) -> tuple[Array, Floats]:
        """The inputs, and the usual errors in which the network's output is measured."""
        usual = self.correction.errors
        errors = np.interp(places, np.arange(len(usual)), usual)
        day_ahead = usual[int(self.correction.places[self._site.per_day - 1])]
        pairs = window, driver or window, origins, targets
        return net.network_inputs(*pairs, lags, linear, errors, day_ahead), errors

    def _train(self, network: Network, window: Window, driver: Window | None, rows: Ints) -> None:
        random = np.random.default_rng([self._site.seed, abs(self.refitted)])
        per_day, anchors = self._site.per_day, self.correction.anchors
        count, odds = net.BATCH * net.STEPS_PER_DAY, recency(rows)
        targets = random.choice(rows, count, p=odds / odds.sum()) * per_day
        targets += random.integers(0, per_day, count)
        targets = targets[window.known[targets]]
        chosen = random.integers(0, len(anchors), len(targets))
        origins, places = targets - anchors[chosen], chosen.astype(np.float64)
        lags = lag_inputs(window, driver, origins, targets)
        linear = self.correction.predict(lags, places, targets)
        x, errors = self._network_inputs(window, driver, origins, targets, places, lags, linear)
        y = (window.residuals[targets] - linear) / errors
        net.train(network, x, y.astype(np.float32), len(rows), random)


class ActivePower(Adaptive):
    """The model of the load that goes with a series of reactive power."""

    ID = "active"

    def __init__(self, site: Site) -> None:
        self._build(site, None, network=False, rows_per_day=10_000)

    def recent_values(self, view: View) -> Floats:
        return view.context("load", 1 - self.lookback, self.lookback)


class AdaptiveExpert(Expert):
    """One of the model's forecasts. The NETWORK refines the REGRESSION; the others stand apart."""

    def __init__(self, site: Site, stage: str) -> None:
        self._model, self._stage = site.shared(Adaptive), stage

    def predict(self, view: View, steps: int) -> Floats:
        found = self._model.forecast(view, steps).get(self._stage)
        return np.full(steps, np.nan) if found is None else found
