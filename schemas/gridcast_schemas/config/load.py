"""The `[load]` table."""

from gridcast_schemas.config.section import FamilySection


class LoadConfig(FamilySection, frozen=True, kw_only=True):
    """Settings of the `load` family."""


class ReactiveConfig(FamilySection, frozen=True, kw_only=True):
    """Settings of the `reactive` family."""
