"""What was understood of a file, and what was left out."""

from dataclasses import dataclass, field


@dataclass
class Skipped:
    """The rows left out for one reason, and where the first of them is."""

    reason: str
    count: int
    first: str


@dataclass
class FileReport:
    name: str
    format: str = ""
    rows_read: int = 0
    readings: int = 0
    skipped: list[Skipped] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def rows_skipped(self) -> int:
        return sum(entry.count for entry in self.skipped)
