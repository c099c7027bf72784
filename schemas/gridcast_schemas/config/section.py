"""What the tables of `gridcast.toml` have in common."""

from msgspec import Struct


class Section(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A table of the configuration."""


class FamilySection(Section, frozen=True, kw_only=True):
    """A family's table. `models` are those whose forecasts a worker publishes."""

    models: tuple[str, ...] = ("auto",)
