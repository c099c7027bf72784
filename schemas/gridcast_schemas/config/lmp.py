"""The `[lmp]` table."""

from gridcast_schemas.config.section import FamilySection


class LmpConfig(FamilySection, frozen=True, kw_only=True):
    """Settings of the `lmp` family."""

    spike_above: float | None = None
