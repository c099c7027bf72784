"""The `[ni]` table."""

from gridcast_schemas.config.section import FamilySection


class NiConfig(FamilySection, frozen=True, kw_only=True):
    """Settings of the `ni` family."""

    # Further inputs, as "kind:series", such as "load:FRANCE".
    regressors: tuple[str, ...] = ()
