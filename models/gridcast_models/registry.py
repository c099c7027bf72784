"""The families of models. Each is imported when first used, since some are slow to load."""

from importlib import import_module

from gridcast_models.bank import Family


def get_family(name: str) -> Family:
    family: Family = import_module(f"gridcast_models.{name}").FAMILY
    return family
