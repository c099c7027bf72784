"""Active power."""

from gridcast_models.core.family import AUTO, Family
from gridcast_schemas.kinds import WEATHER

_NAIVE = "persistence", "yesterday", "last_week"
_ADAPTIVE = "regression", "network", "trees"

FAMILY = Family(
    name="load",
    title="Load",
    quantity="Active power, P",
    context=(*WEATHER, "load_forecast"),
    models=(AUTO, "similar_day", "elm_knn", "elm", "knn", *_ADAPTIVE, *_NAIVE),
    members=(*_NAIVE, *_ADAPTIVE, "usual_day", "elm_knn_daily"),
    baseline="last_week",
    horizon_hours=48,
    longest_hours=168,
    headline_minutes=24 * 60,
    implementation=f"{__name__}.ensemble:LoadEnsemble",
    history_days=22,  # `last_week` goes further back where a day is missing or excluded
)
