"""The `lmp` family: real-time prices, spike probabilities and alerts."""

from functools import partial

from gridcast_models.bank import Family
from gridcast_models.forecaster import SeriesBank
from gridcast_models.lmp.forecaster import BASELINE, MODELS, PriceForecaster
from gridcast_models.lmp.situation import HORIZON_HOURS
from gridcast_schemas.config.lmp import MAX_TRAILING_DAYS

FAMILY = Family(
    name="lmp",
    models=MODELS,
    baseline=BASELINE,
    horizon_minutes=HORIZON_HOURS * 60,
    history_days=MAX_TRAILING_DAYS,
    make_bank=partial(SeriesBank, PriceForecaster),
)
