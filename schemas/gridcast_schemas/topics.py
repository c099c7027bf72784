"""The names of Gridcast's topics."""

from dataclasses import dataclass

from gridcast_schemas.kinds import FEEDS

FEED_NAMES = tuple(dict.fromkeys(FEEDS.values()))
# A message with this header is history, and what follows from it is marked `replayed`.
REPLAY_HEADER = "gridcast-replayed"


@dataclass(frozen=True)
class Topics:
    prefix: str

    @property
    def commands(self) -> str:
        return f"{self.prefix}.commands"

    @property
    def alerts(self) -> str:
        return f"{self.prefix}.alerts"

    @property
    def rejected(self) -> str:
        return f"{self.prefix}.rejected"

    def readings(self, feed: str) -> str:
        return f"{self.prefix}.readings.{feed}"

    def forecasts(self, family: str) -> str:
        return f"{self.prefix}.forecasts.{family}"

    def compact(self, family: str) -> str:
        """Not under `forecasts.`, where a consumer that subscribes by pattern expects JSON."""
        return f"{self.prefix}.compact.{family}"

    def log(self, family: str) -> str:
        """Internal: the router's output and the engine's input."""
        return f"{self.prefix}.log.{family}"
