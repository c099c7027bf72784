"""Progress on stderr: a bar on a terminal, and a line per tenth elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def show_progress(label: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function to call with each number of readings done."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(label, total=total)
            yield lambda readings: bar.advance(task, readings)
        return
    done = 0

    def advance(readings: int) -> None:
        nonlocal done
        before, done = done, done + readings
        if readings and done * 10 // total > before * 10 // total:
            print(f"{label}: {done:,} of {total:,} readings", file=sys.stderr, flush=True)

    yield advance
