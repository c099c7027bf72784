"""The hybrid forecaster, and its two parts alone."""

from dataclasses import dataclass, field, replace

import numpy as np

from gridcast_models.core.arrays import Floats
from gridcast_models.core.site import Site
from gridcast_models.core.view import View
from gridcast_models.experts.daily import DailyExpert, Memo, day_commands
from gridcast_models.experts.elm_knn import tuning
from gridcast_models.experts.elm_knn.days import Days
from gridcast_models.experts.elm_knn.elm import Elm, Trainer
from gridcast_models.experts.elm_knn.neighbours import BIAS_DAYS, neighbour_means, recent_bias
from gridcast_models.experts.elm_knn.network import MACHINES
from gridcast_models.experts.elm_knn.tuning import LEADS, Settings
from gridcast_models.parts.archive import DAYS_AHEAD, PAST_DAYS
from gridcast_models.parts.calendar import excluded

MODELS = ("elm", "knn", "elm_knn")
DAILY = "elm_knn_daily"

_REFRESH_HOURS = 6
_DAYS_BEFORE_DAILY = 56
# In days, for a series in its first half year and after it.
_YOUNG_DAYS, _REFIT_DAYS, _RETUNE_DAYS = 182, (7, 14), (28, 84)
_FEWEST_DAYS, _ENOUGH_CONTEXT_DAYS = 5, 28
_CHAIN_DAYS = 7  # missing days are forecast, to feed the next, from at most this far back


@dataclass(slots=True)
class _Stage:
    """The forecasts of one quantity, made a day at a time."""

    days: Days
    settings: Settings
    elm: Elm | None
    knn: Floats  # from BIAS_DAYS before today
    row: int  # the next to forecast
    fed: Floats  # as `days.values`, with the ELMs' forecasts where nothing was measured
    filled: Floats  # likewise, with this model's
    forecasts: list[Floats] = field(default_factory=list)  # from today on


class ElmKnn(DailyExpert):
    """Xu et al., "A hybrid model for forecasting time-varying reactive power load of power
    systems": Y = α Y_ELM + (1 − α) Y_kNN.

    Y_ELM is the median of 200 extreme learning machines, each day feeding the next. For
    reactive power, P is forecast first, and is an input for Q. `model` is one of MODELS.
    """

    def __init__(self, site: Site, model: str, refresh_hours: int = _REFRESH_HOURS) -> None:
        super().__init__(site, refresh_hours)
        self.model = model
        self._settings, self._elms = Memo[list[Settings]](), Memo[list[Elm | None]]()
        self._plan = Memo[list[_Stage]]()

    def hourly(self, view: View, days: int) -> Floats:
        stages = self._planned(view)
        while len(stages[-1].forecasts) < days:
            for i, stage in enumerate(stages):
                self._advance(stage, stages[0].filled if i else None)
        return np.array(stages[-1].forecasts[:days])

    def settings(self, view: View) -> Settings:
        """Those in force for the series itself."""
        return self._planned(view)[-1].settings

    def _planned(self, view: View) -> list[_Stage]:
        return self._plan.get((self.reader.stamp, day_commands(view)), lambda: self._stages(view))

    def _advance(self, stage: _Stage, active: Floats | None) -> None:
        days, row = stage.days, stage.row
        ahead = days.first_day + row - self.archive.today
        elm = np.full(24, np.nan)
        if stage.elm is not None:
            rows = np.array([row])
            given = None if active is None else (active[rows], active[rows - 1])
            elm = stage.elm.forecast(days, rows, stage.fed[rows - 1], given)[0]
        alpha = stage.settings.alphas[min(max(ahead, 0), LEADS - 1)]
        forecast = tuning.blend(alpha, elm, stage.knn[BIAS_DAYS + ahead])
        unknown = np.isnan(days.values[row])
        stage.fed[row, unknown], stage.filled[row, unknown] = elm[unknown], forecast[unknown]
        stage.row += 1
        if ahead >= 0:
            stage.forecasts.append(forecast)

    def _stages(self, view: View) -> list[_Stage]:
        today, seed = self.archive.today, self.site.seed
        grown = today - self.archive.first_day > _YOUNG_DAYS
        fitted = today - (today + seed) % _REFIT_DAYS[grown]
        tuned = today - (today + seed) % _RETUNE_DAYS[grown]
        records = self._records(view, fitted)
        inputs = len(records), records[0].temperature is None
        key = day_commands(view), self.archive.revisions, inputs
        settings = self._settings.get((tuned, key), lambda: self._tune(records, tuned))
        elms = self._elms.get((fitted, tuned, key), lambda: self._fit(records, settings, fitted))
        row = last = today - records[0].first_day
        while row > last - _CHAIN_DAYS and any(np.isnan(r.values[row - 1]).any() for r in records):
            row -= 1
        return [
            _Stage(d, own, elm, self._knn(d, own.k), row, d.values.copy(), d.values.copy())
            for d, own, elm in zip(records, settings, elms, strict=True)
        ]

    def _knn(self, days: Days, k: int) -> Floats:
        first, count = self.archive.today - days.first_day - BIAS_DAYS, BIAS_DAYS + DAYS_AHEAD + 1
        if self.model == "elm":
            return np.full((count, 24), np.nan)
        means = neighbour_means(days, first, count, k)[:, -1]
        return means + recent_bias(days.values[first : first + BIAS_DAYS] - means[:BIAS_DAYS])

    def _records(self, view: View, fitted: int) -> list[Days]:
        """P, then Q; or the series alone. Context is used while it arrives, and has a history."""
        archive, kinds = self.archive, ["temperature"]
        if "load" in archive.channels[1:] and self.model != "knn":
            kinds.append("load")
        first = max(archive.today - PAST_DAYS, archive.first_day - BIAS_DAYS - 2)
        values, celsius, *active = self.reader.days(first, archive.today + DAYS_AHEAD, kinds)
        days, today = first + np.arange(len(values)), archive.today - first
        for table in (values, *active):
            table[excluded(days, view.interventions)] = np.nan
        classes = self.site.calendar.day_classes(days, view.interventions)
        own = Days(first, values, None, None, classes)
        enough = min(len(own.trainable(fitted)) // 2, _ENOUGH_CONTEXT_DAYS)
        with_weather = replace(own, temperature=celsius)
        if not np.isnan(celsius[today]).any() and len(with_weather.trainable(fitted)) >= enough:
            own = with_weather
        if active and not np.isnan(active[0][today - _CHAIN_DAYS : today]).all():
            with_active = replace(own, active=active[0])
            if len(with_active.trainable(fitted)) >= enough:
                return [replace(own, values=active[0]), with_active]
        return [own]

    def _tune(self, records: list[Days], day: int) -> list[Settings]:
        held = tuning.held_out(records[-1].trainable(day))
        if len(held) < LEADS:
            return [Settings()] * len(records)
        if self.model == "knn":
            return [Settings(k=tuning.tune_neighbours(records[0], held)[0])]
        chosen, active = [], None
        for days in records:
            settings, active = tuning.tune(days, days.trainable(day), held, self.site.seed, active)
            chosen.append(settings)
        return chosen

    def _fit(self, records: list[Days], settings: list[Settings], day: int) -> list[Elm | None]:
        elms: list[Elm | None] = []
        for days, own in zip(records, settings, strict=True):
            rows = days.trainable(day)
            if self.model == "knn" or len(rows) < _FEWEST_DAYS:
                elms.append(None)
            else:
                trainer = Trainer(days, rows, own.hidden, self.site.seed)
                elms.append(trainer.train(MACHINES, own.hidden, own.ridge))
        return elms


class DailyElmKnn(ElmKnn):
    """`elm_knn` as a member of `auto`, which it improves from two days ahead.

    The newest hours say little about those leads, so it plans once a day, at a quarter of the
    cost. It sleeps until there are eight weeks to learn from and to tune on.
    """

    def __init__(self, site: Site) -> None:
        super().__init__(site, "elm_knn", refresh_hours=24)

    def predict(self, view: View, steps: int) -> Floats:
        if self.archive.today - self.archive.first_day < _DAYS_BEFORE_DAILY:
            return np.full(steps, np.nan)
        return super().predict(view, steps)
