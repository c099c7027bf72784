"""History as the batches and commands that a live feed would have brought, in order."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import polars as pl

from gridcast_schemas import Command, Rejection
from gridcast_schemas.errors import InputError
from gridcast_schemas.time import to_seconds
from gridcast_streams.batch import Batch
from gridcast_streams.router import decode_command
from gridcast_streams.router.frames import frame_to_batch

BATCH_ROWS = 2048


def read_commands(path: Path) -> list[Command]:
    """Read a file of JSON Lines, a command each."""
    try:
        lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").splitlines()
    except OSError as error:
        raise InputError(f"cannot read the commands in {path}: {error.strerror}") from None
    commands = []
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                commands.append(decode_command(line))
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}") from None
    return commands


def play(
    frames: Iterable[pl.DataFrame], commands: Sequence[Command] = (), rows: int = BATCH_ROWS
) -> Iterator[Batch | Command | Rejection]:
    """Merge commands into native tables in known order; one without `issued` comes first."""
    waiting = [(to_seconds(c.issued) if c.issued else 0, c) for c in commands]
    waiting.sort(key=lambda pair: pair[0])
    for frame in frames:
        for part in frame.iter_slices(rows):
            batch, rejections = frame_to_batch(part)
            yield from rejections
            while waiting and len(batch) and waiting[0][0] <= batch.issued[-1]:
                issued, command = waiting.pop(0)
                cut = int(batch.issued.searchsorted(issued))
                if cut:
                    yield batch[:cut]
                yield command
                batch = batch[cut:]
            if len(batch):
                yield batch
    yield from (command for _, command in waiting)
