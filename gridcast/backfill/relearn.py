"""A backfill from its start to its end. Only its last step, the switch, changes anything."""

import secrets
import signal
import time
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import AbstractContextManager, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from gridcast.backfill.choice import Choice
from gridcast.backfill.gather import Gathered
from gridcast.backfill.rows import Named, Spool
from gridcast.backfill.sites import Outgoing, Site
from gridcast.readers.spill import Scratch
from gridcast.threads import one_thread
from gridcast_schemas.errors import ServerError
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.quality import Quality
from gridcast_streams.batch import Batch
from gridcast_streams.bus.log import pack_backfill
from gridcast_streams.bus.pieces import Piece, Switch, cut_state, switch_to
from gridcast_streams.engine import Engine
from gridcast_streams.router.routes import kinds_for
from gridcast_streams.snapshot import encode_state
from gridcast_streams.steps.backfill import reasons_to_skip
from gridcast_streams.store.receipts import Receipt, read_receipts

# Given a label and a number of readings, it gives a function to call with each number done.
ShowProgress = Callable[[str, int], AbstractContextManager[Callable[[int], None]]]

_NO_RECEIPT = Receipt("its worker passed over the switch: upgrade the workers")


@dataclass
class Outcome:
    """Of one partition."""

    family: str
    partition: int
    relearned: dict[str, Quality] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # with the reason
    problem: str | None = None  # why its worker has refused the switch


class Backfill:
    """Call `relearn`, `send_pieces` and `switch`, in that order."""

    def __init__(self, site: Site, scratch: Scratch, force: bool = False) -> None:
        self._site, self._scratch, self._force = site, scratch, force
        self._id = secrets.token_hex(8)
        self.outcomes: list[Outcome] = []
        self._states: list[tuple[Outcome, Path, Switch]] = []

    def relearn(
        self,
        families: Collection[str],
        files: Iterable[Batch] | None,
        glob: str | None,
        show_progress: ShowProgress,
    ) -> None:
        """One partition at a time is in memory; the readings and the new states wait on disk."""
        site, in_files = self._site, Spool(files or (), self._scratch)
        if files is not None:
            kinds = {kind for kind, _ in in_files.names}
            families = [f for f in families if kinds & kinds_for([f], site.config)]
            glob = None if _names_only_context(glob, in_files.names) else glob
        counts = {family: site.partitions(family) for family in families}
        outside = Spool(site.readings(families), self._scratch), in_files
        for family, count in counts.items():
            for partition in range(count):
                with closing(Scratch()) as scratch:
                    gathered = Gathered(site, family, partition, outside, scratch)
                    given = gathered.in_topics if files is None else gathered.in_files
                    self._learn(gathered, given, glob, show_progress)

    def send_pieces(self) -> None:
        for outcome, path, _ in self._states:
            for piece in cut_state(self._id, path.read_bytes()):
                self._site.send([self._pack(outcome, piece)])

    def switch(self) -> None:
        """Returns when the workers have answered; the `outcomes` then say what they did."""
        site, outcomes = self._site, [outcome for outcome, _, _ in self._states]
        if not outcomes:
            return
        with _uninterrupted():
            site.send([self._pack(outcome, switch) for outcome, _, switch in self._states])
        try:
            site.wait([(outcome.family, outcome.partition) for outcome in outcomes])
        except (ServerError, KeyboardInterrupt) as error:
            raise ServerError(
                f"{str(error) or 'interrupted'}. The switch has been sent, and takes effect when "
                "a worker reaches it"
            ) from None
        receipts = read_receipts(site.board.client, site.config.prefix, self._id)
        for outcome in outcomes:
            receipt = receipts.get(f"{outcome.family}:{outcome.partition}", _NO_RECEIPT)
            outcome.problem = receipt.problem
            outcome.skipped |= receipt.skipped
            for name in list(outcome.relearned if receipt.problem else receipt.skipped):
                del outcome.relearned[name]

    def _learn(
        self, gathered: Gathered, given: set[Named], glob: str | None, show_progress: ShowProgress
    ) -> None:
        config, family, (partition, _) = self._site.config, gathered.family, gathered.share
        choice = Choice(config, gathered)
        if not (series := set(choice.concerned(given, glob))):
            return
        choice.check_links()
        engine = Engine(family, config, partition=gathered.share)
        engine.interventions.set_state(gathered.commands)
        wanted = choice.context | {(family, name) for name in series}
        with show_progress(f"{family}[{partition}]", gathered.rows) as advance, one_thread():
            for batch in gathered.in_known_order(wanted):
                engine.process(batch)
                advance(len(batch))
        learned = {name: own for name, own in engine.quality().items() if name in series}
        skipped = {} if self._force else choice.short_of_context(series)
        skipped |= reasons_to_skip(gathered.quality, learned, self._force)
        kept = {name: own for name, own in learned.items() if name not in skipped}
        self.outcomes.append(outcome := Outcome(family, partition, kept, skipped))
        if kept:
            data, path = encode_state(engine.get_state(kept.__contains__)), self._scratch.new_path()
            path.write_bytes(data)
            switch = switch_to(self._id, data, self._force, gathered.files_end)
            self._states.append((outcome, path, switch))

    def _pack(self, outcome: Outcome, part: Piece | Switch) -> Outgoing:
        count, now_ms = self._site.partitions(outcome.family), int(time.time() * 1000)
        return outcome.family, outcome.partition, pack_backfill(part, count, now_ms)


def _names_only_context(glob: str | None, names: Collection[Named]) -> bool:
    """Then `--series` has served to name the files' weather, and is no choice of series."""
    return all(kind not in FAMILIES and name == glob for kind, name in names)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Ctrl-C must not leave some partitions switched and others not."""
    usual = {n: signal.signal(n, signal.SIG_IGN) for n in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
