"""Real-time prices, spike probabilities and alerts."""

from gridcast_models.core.family import AUTO, Family
from gridcast_schemas.config.lmp import MAX_TRAILING_DAYS, NEAR_HOURS

# The flag of a model whose leads beyond four hours are those of `auto`.
EXTENDED = "extended"

FAMILY = Family(
    name="lmp",
    title="Prices",
    quantity="Real-time price",
    context=("lmp_day_ahead", "load", "temperature", "load_forecast", "wind", "solar", "reserve"),
    models=(
        AUTO,
        "network",
        "svc",
        "svr",
        "svr_nonspike",
        "hybrid",
        "hybrid_kmeans",
        "hybrid_cart",
        "hybrid_stratified",
        "persistence",
        "day_ahead",
    ),
    members=("network", "persistence", "svr_next", "day_ahead_later", "trees"),
    baseline="persistence",
    horizon_hours=NEAR_HOURS,
    headline_minutes=0,
    implementation=f"{__name__}.ensemble:PriceEnsemble",
    history_days=MAX_TRAILING_DAYS,
    benign_flags=(EXTENDED,),
    announced=("episodes",),
)
