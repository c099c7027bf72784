"""The `[meter]` table."""

from typing import Literal

from gridcast_schemas.config.section import FamilySection


class MeterConfig(FamilySection, frozen=True, kw_only=True):
    """Settings of the `meter` family."""

    # How many orders an ARIMA tries when it chooses one.
    order_search: Literal["reduced", "full"] = "reduced"
    # A file from `gridcast fit-prior`; true for the prior that ships, and false for none.
    prior: str | bool = True
    # Each transformer's meters, as names or globs.
    transformers: dict[str, tuple[str, ...]] = {}
    # What each feeder supplies: transformers by name, and meters as names or globs.
    feeders: dict[str, tuple[str, ...]] = {}
