"""What an engine's results come to, on their way to the outlet."""

from dataclasses import dataclass, field

from gridcast_schemas.quality import Quality
from gridcast_streams.engine import Engine, Results
from gridcast_streams.store.latest import Encoder
from gridcast_streams.store.update import Messages, Update


@dataclass
class Output:
    results: Results
    messages: list[Messages] = field(default_factory=list)
    quality: dict[str, Quality] = field(default_factory=dict)

    @classmethod
    def of(
        cls, results: Results, engine: Engine, encode: Encoder | None, replayed: bool = False
    ) -> "Output":
        """Call it within the isolated work, since encoding a forecast can fail too."""
        messages = [
            Messages(b.model, b.series, encode(results.family, b, replayed), b, replayed)
            for b in results.blocks
            if encode
        ]
        return cls(results, messages, engine.quality(changed=True))

    def add(self, later: "Output") -> None:
        self.results.blocks += later.results.blocks
        self.results.alerts += later.results.alerts
        self.results.rejections += later.results.rejections
        self.results.repairs += later.results.repairs
        self.messages += later.messages
        self.quality |= later.quality

    def update(self, engine: Engine) -> Update:
        series = list(dict.fromkeys(name for found in self.messages for name in found.series))
        return Update(
            blocks=self.results.blocks,
            messages=self.messages,
            stale_at=engine.stale_at(series) if series else {},
            series_count=engine.series_count,
            quality=self.quality,
            repairs=self.results.repairs,
        )
