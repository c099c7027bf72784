"""Finds families and models by name. Only `select_models` imports any model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pkgutil import resolve_name

from gridcast_models.core.family import AUTO, Family
from gridcast_schemas import Config
from gridcast_schemas.errors import ConfigError, suggest
from gridcast_schemas.prior import Prior, read_prior

ENTRY_POINTS = "gridcast.models"


@dataclass(frozen=True)
class Selection:
    """The models that run for a family."""

    family: Family
    published: tuple[str, ...]
    # Users' and stock models: the factories of those that run, and the members of `auto`.
    factories: dict[str, Callable[[], object]]
    in_auto: tuple[str, ...]
    priors: dict[str | bool, Prior] = field(default_factory=dict)  # by the meters' setting


def get_family(name: str) -> Family:
    family: Family = import_module(f"gridcast_models.families.{name}").FAMILY
    return family


def model_names(family: str, config: Config) -> tuple[str, ...]:
    """All that can be selected: the built-in models, the stock ones and the user's."""
    return tuple(dict.fromkeys((*get_family(family).models, *_stock_models(), *config.models)))


def select_models(name: str, config: Config, models: Sequence[str] | None = None) -> Selection:
    """The models named, or else those of the configuration; all must exist in the family."""
    family, known = get_family(name), model_names(name, config)
    published = tuple(dict.fromkeys(config.family(name).models if models is None else models))
    for model in published:
        if model not in known:
            raise ConfigError(f"{name} has no model {model!r}: {suggest(model, known)}")
    in_auto = [
        m for m, table in config.models.items() if name in table.in_auto and AUTO in published
    ]
    sources = _stock_models() | {model: table.factory for model, table in config.models.items()}
    factories = {}
    for model in dict.fromkeys((*in_auto, *published)):
        if model in config.models and model in (*family.models, *family.members):
            raise ConfigError(f"[models.{model}] has the name of a built-in model of {name}")
        if model in sources:
            factories[model] = find_factory(sources[model], f"[models.{model}]")
        if model in config.models:
            _try_factory(factories[model], f"[models.{model}]")
    priors = _read_priors(config) if name == "meter" else {}
    return Selection(family, published, factories, tuple(in_auto), priors)


def _read_priors(config: Config) -> dict[str | bool, Prior]:
    """Before any reading, so that a bad file stops the start and a later change does no harm."""
    from gridcast_models.experts.meter_prior.correction import arranged_weights

    sites = [config, *(config.overridden((glob,)) for glob in config.series)]
    settings = {site.meter.prior for site in sites}
    priors = {setting: prior for setting in settings if (prior := read_prior(setting))}
    for prior in priors.values():
        arranged_weights(prior)
    return priors


def find_factory(source: str, owner: str) -> Callable[[], object]:
    """`source` is "module:name", or the name of a stock model or of an entry point."""
    if ":" not in source:
        from importlib.metadata import entry_points

        points = {point.name: point for point in entry_points(group=ENTRY_POINTS)}
        known = _stock_models() | {name: f"{p.module}:{p.attr or ''}" for name, p in points.items()}
        if source not in known:
            raise ConfigError(
                f"{owner}: no installed package has the entry point {source!r} in the group "
                f"{ENTRY_POINTS}; install it, or name a function like 'my_package:make'"
            )
        source = known[source]
    try:
        factory: object = resolve_name(source)
    except Exception as error:
        hint = ""
        if isinstance(error, ModuleNotFoundError):
            hint = "; install it beside Gridcast, or add its folder to PYTHONPATH"
        cause = f"{type(error).__name__}: {error}{hint}"
        raise ConfigError(f"{owner}: cannot load the factory {source!r}: {cause}") from None
    if not callable(factory):
        raise ConfigError(f"{owner}: the factory {source!r} must be a function or a class")
    return factory


def _try_factory(factory: Callable[[], object], owner: str) -> None:
    """Refuses a model that could never run or be stored."""
    from gridcast_models.experts.adapters import prepare

    try:
        model = factory()
    except (Exception, SystemExit):
        return  # this may pass, so it is flagged and tried again with each series
    try:
        prepare(model)
    except (TypeError, ValueError) as error:
        raise ConfigError(f"{owner}: {error}") from None


def _stock_models() -> dict[str, str]:
    from gridcast_models.experts.adapters import STOCK_MODELS

    return STOCK_MODELS
