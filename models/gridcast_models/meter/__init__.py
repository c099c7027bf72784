"""The `meter` family: a home's use over the next 12 hours, and its cold load pick-up."""

from gridcast_models.bank import Family
from gridcast_models.meter.bank import MeterBank

FAMILY = Family(
    name="meter",
    models=("auto", "arima", "arimax", "persistence", "yesterday"),
    baseline="persistence",
    horizon_minutes=12 * 60,
    history_days=7,
    make_bank=MeterBank,
    history_dtype="float32",
)
