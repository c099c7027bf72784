"""The `[meter]` table."""

from gridcast_schemas.config.section import FamilySection


class MeterConfig(FamilySection, frozen=True, kw_only=True):
    """Settings of the `meter` family."""
