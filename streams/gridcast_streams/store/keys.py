"""The names of Gridcast's keys. A series' name only ever ends a key, or is a field."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Keys:
    prefix: str

    @property
    def alerts(self) -> str:
        """The stream, and the pub/sub channel."""
        return f"{self.prefix}:alerts"

    @property
    def episodes(self) -> str:
        """A hash: node → the newest alert of its open episode."""
        return f"{self.prefix}:episodes"

    @property
    def marks(self) -> str:
        """A hash: how far each partition's output has been written."""
        return f"{self.prefix}:marks"

    @property
    def health(self) -> str:
        """A hash: each partition's running scores."""
        return f"{self.prefix}:health"

    @property
    def commands(self) -> str:
        """A hash: family → the commands in force."""
        return f"{self.prefix}:commands"

    @property
    def workers(self) -> str:
        """A hash: each worker's last report."""
        return f"{self.prefix}:workers"

    @property
    def sources(self) -> str:
        """A hash: each source's last report."""
        return f"{self.prefix}:sources"

    @property
    def dead_letters(self) -> str:
        """A stream: the alerts that a receiver has refused."""
        return f"{self.prefix}:dead-letters"

    @property
    def delays(self) -> str:
        """A hash: receiver → why its alerts are waiting."""
        return f"{self.prefix}:delays"

    def alerts_ahead(self, partition: str) -> str:
        """A hash: each alert that has gone out ahead of the partition's mark → its offset."""
        return f"{self.prefix}:alerts-ahead:{partition}"

    def forecasts(self, family: str, model: str) -> str:
        """A hash: series → its latest forecast."""
        return f"{self.prefix}:forecasts:{family}:{model}"

    def models(self, family: str) -> str:
        """A set: the models that have been published."""
        return f"{self.prefix}:models:{family}"

    def series(self, family: str) -> str:
        """A sorted set, by the time on the wall at which each series turns stale."""
        return f"{self.prefix}:series:{family}"

    def degraded(self, family: str) -> str:
        """A hash: series → the flags of its latest forecast, if they degrade it."""
        return f"{self.prefix}:degraded:{family}"

    def quality(self, family: str) -> str:
        """A hash: series → the quality of its data, once anything has been wrong with it."""
        return f"{self.prefix}:quality:{family}"

    def trail(self, family: str, series: str) -> str:
        """A ring of recent actuals and forecasts."""
        return f"{self.prefix}:trail:{family}:{series}"

    def snapshot(self, family: str, partition: int, which: str = "current") -> str:
        """A list: a snapshot, or one of the pieces that snapshots consist of."""
        return f"{self.prefix}:state:{family}:{partition}:{which}"
