"""The `ni` family."""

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
        max_steps=site.steps(hours=4),
    )


FAMILY = Family(
    name="ni",
    models=("auto", "persistence", "yesterday"),
    baseline="persistence",
    horizon_minutes=4 * 60,
    history_days=2,
    make_bank=partial(SeriesBank, _forecaster),
)
