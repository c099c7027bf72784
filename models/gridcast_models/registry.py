"""The families of models. Each is imported when first used, since some are slow to load."""

from importlib import import_module

from gridcast_models.bank import Family
from gridcast_schemas.errors import ConfigError, suggest
from gridcast_schemas.kinds import FAMILIES


def get_family(name: str) -> Family:
    if name not in FAMILIES:
        raise ConfigError(f"unknown family {name!r}: {suggest(name, FAMILIES)}")
    family: Family = import_module(f"gridcast_models.{name}").FAMILY
    return family
