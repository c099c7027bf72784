"""All that a partition of a family's log has to remember."""

from dataclasses import dataclass, field

from gridcast_models.core.interventions import MAX_IN_FORCE
from gridcast_models.core.state import State
from gridcast_streams.batch import Batch
from gridcast_streams.bus.log import Record, readings_of
from gridcast_streams.engine import Engine
from gridcast_streams.incremental import SnapshotWriter
from gridcast_streams.steps.backfill import WaitingPieces
from gridcast_streams.steps.bursts import HeldForecasts

_MOST_OTHER_COMMANDS = 2 * MAX_IN_FORCE  # those of meters and of reactive power


@dataclass
class PartitionState:
    engine: Engine
    offset: int = 0
    # The highest sequence number taken from each input partition.
    sources: dict[str, int] = field(default_factory=dict)
    # The ids of other families' commands in force, oldest first. None in a snapshot without them.
    other_commands: list[str] | None = field(default_factory=list)
    held: HeldForecasts = field(default_factory=HeldForecasts)
    found_snapshot: bool = False  # whether Redis had any to go on from, even a damaged one
    pieces: WaitingPieces = field(default_factory=WaitingPieces)
    writer: SnapshotWriter = field(default_factory=SnapshotWriter)

    def new_readings(self, record: Record) -> Batch:
        """Without those that a router has sent before."""
        batch, sequence = readings_of(record)
        if not record.source or not len(batch):
            return batch
        new = sequence > self.sources.get(record.source, -1)
        self.is_new(record.source, int(sequence[-1]))
        return batch if new.all() else batch[new]

    def is_new(self, source: str, sequence: int) -> bool:
        """Also notes the sequence number as taken."""
        new = not source or sequence > self.sources.get(source, -1)
        if source and new:
            self.sources[source] = sequence
        return new

    def note_other_command(self, command_id: str) -> None:
        known = self.other_commands = self.other_commands or []
        if command_id not in known:
            known.append(command_id)
            del known[:-_MOST_OTHER_COMMANDS]

    def get_state(self) -> State:
        return {
            "offset": self.offset,
            "held": self.held.get_state(),
            "sources": self.sources,
            "other_commands": self.other_commands,
            "pieces": self.pieces.get_state(),
            "engine": self.engine.get_state(),
        }

    def set_state(self, state: State) -> None:
        self.engine.add_state(state["engine"])
        self.held.set_state(state.get("held", {}))
        self.offset, self.sources = state["offset"], dict(state["sources"])
        self.other_commands = state.get("other_commands")
        self.pieces.set_state(state.get("pieces", {}))
