"""The `reactive` family."""

from functools import partial

from gridcast_models.bank import Family
from gridcast_models.forecaster import SeriesBank
from gridcast_models.load import elm_knn
from gridcast_models.load.ensemble import ADAPTIVE, BASELINE, HISTORY_DAYS, LONGEST_HOURS, NAIVE
from gridcast_models.reactive.forecaster import ReactiveForecaster

FAMILY = Family(
    name="reactive",
    models=("auto", "elm_knn", "elm", "knn", *ADAPTIVE, *NAIVE),
    baseline=BASELINE,
    horizon_minutes=LONGEST_HOURS * 60,
    history_days=max(HISTORY_DAYS, elm_knn.HISTORY_DAYS),
    make_bank=partial(SeriesBank, ReactiveForecaster),
)
