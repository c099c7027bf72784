"""The operator's commands that are in force."""

import msgspec

from gridcast_schemas.commands import Command, Intervention, Undo
from gridcast_schemas.config import matches

MAX_IN_FORCE = 10_000


class Interventions:
    """Models read these at each step instead of being changed by them, so an undo is whole."""

    def __init__(self) -> None:
        self.in_force: dict[str, Intervention] = {}
        self._by_series: dict[str, tuple[Intervention, ...]] = {}
        # Changes whenever `in_force` does: a key for caches, and no part of the state.
        self.revision = 0

    def apply(self, command: Command) -> str | None:
        """Returns the reason if the command is refused."""
        if isinstance(command, Undo):
            if self.in_force.pop(command.target, None) is None:
                return f"no command with the id {command.target!r} is in force"
        elif len(self.in_force) >= MAX_IN_FORCE and command.id not in self.in_force:
            return f"{MAX_IN_FORCE} commands are in force, which is the limit: undo some"
        else:
            self.in_force[command.id] = command
        self._by_series.clear()
        self.revision += 1
        return None

    def for_series(self, series: str) -> tuple[Intervention, ...]:
        """Those that match a series, oldest first."""
        if not self.in_force:
            return ()
        if series not in self._by_series:
            self._by_series[series] = tuple(
                command for command in self.in_force.values() if matches(series, command.series)
            )
        return self._by_series[series]

    def get_state(self) -> bytes:
        return msgspec.json.encode(list(self.in_force.values()))

    def set_state(self, state: bytes) -> None:
        for command in msgspec.json.decode(state, type=list[Intervention]):
            self.apply(command)
