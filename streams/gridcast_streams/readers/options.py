"""What the user says about files that cannot say it themselves."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field but `site_timezone` is the command-line flag of the same name."""

    kind: str | None = None
    timezone: str | None = None
    site_timezone: str | None = None
