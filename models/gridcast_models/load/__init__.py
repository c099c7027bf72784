"""The `load` family."""

from functools import partial

from gridcast_models.bank import Family
from gridcast_models.forecaster import SeriesBank
from gridcast_models.load.ensemble import BASELINE, LONGEST_HOURS, NAIVE, DemandEnsemble
from gridcast_models.view import Site


def _forecaster(site: Site, published: tuple[str, ...]) -> DemandEnsemble:
    return DemandEnsemble(site, published, "load", {}, members=())


FAMILY = Family(
    name="load",
    models=("auto", *NAIVE),
    baseline=BASELINE,
    horizon_minutes=LONGEST_HOURS * 60,
    history_days=30,
    make_bank=partial(SeriesBank, _forecaster),
)
