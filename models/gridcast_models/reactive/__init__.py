"""The `reactive` family."""

from functools import partial

from gridcast_models.bank import Family
from gridcast_models.forecaster import SeriesBank
from gridcast_models.online.baselines import Persistence, SeasonalNaive
from gridcast_models.online.ensemble import Ensemble
from gridcast_models.view import Site


def _forecaster(site: Site, published: tuple[str, ...]) -> Ensemble:
    return Ensemble(
        site,
        published,
        {"persistence": Persistence, "yesterday": partial(SeasonalNaive, 1)},
        members=("persistence", "yesterday"),
        baseline="persistence",
        max_steps=site.steps(hours=48),
    )


FAMILY = Family(
    name="reactive",
    models=("auto", "persistence", "yesterday"),
    baseline="persistence",
    horizon_minutes=48 * 60,
    history_days=8,
    make_bank=partial(SeriesBank, _forecaster),
)
