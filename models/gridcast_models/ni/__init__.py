"""Net interchange: the methods of Ferryman et al., and a Kalman filter of the schedule's miss."""

from functools import partial

from gridcast_models.bank import Family
from gridcast_models.forecaster import SeriesBank
from gridcast_models.ni.forecaster import MODELS, TieForecaster
from gridcast_models.ni.tie import HORIZON_HOURS

FAMILY = Family(
    name="ni",
    models=MODELS,
    baseline="schedule",
    horizon_minutes=HORIZON_HOURS * 60,
    history_days=2,
    make_bank=partial(SeriesBank, TieForecaster),
)
