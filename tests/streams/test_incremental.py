"""Snapshots in sections and pages. All the data is made up."""

import numpy as np
import polars as pl
import pytest

from gridcast_schemas import load_config
from gridcast_streams.engine import Engine
from gridcast_streams.history import play
from gridcast_streams.incremental import SnapshotWriter, decode_snapshot
from gridcast_streams.incremental.pages import to_pages
from gridcast_streams.snapshot import DamagedState, pack_state
from gridcast_streams.steps import Isolation, PartitionState
from tests.support.engines import series
from tests.support.snapshots import encoded


def state_of(each, rings=None):
    names = [f"node {i}" for i in range(len(each))]
    groups = [{"minutes": 15, "series": names, "models": {"each": each}}]
    if rings is not None:
        groups.append({"minutes": 5, "series": [""] * len(rings), "timeline": {"rings": rings}})
    return {"offset": 0, "engine": {"groups": groups, "context": {}}}


class Shelf:
    """Keeps just the pieces that the newest snapshot needs."""

    def __init__(self):
        self.writer, self.pieces = SnapshotWriter(), {}

    def put(self, done):
        self.index, both = done.sections, self.pieces | done.pieces
        self.pieces = {piece: both[piece] for piece in done.needed}
        return sum(map(len, done.pieces.values()))

    def save(self, state, changed=None):
        self.writer.before_change(changed)
        return self.put(encoded(state, self.writer))

    def load(self):
        return decode_snapshot(self.index, self.pieces)


@pytest.mark.parametrize("seed", range(4))
def test_whatever_changes_and_wherever_a_takeover_falls_the_state_comes_back_exact(seed):
    random, shelf = np.random.default_rng(seed), Shelf()

    def array():
        dtype = random.choice(["f8", "f4", "i2", "u1", "?"])
        return random.integers(0, 99, (random.integers(0, 3000), 3)).astype(dtype).T

    each, rings = [{"a": array(), "b": array()} for _ in range(3)], random.random((1100, 4, 5))
    for turn in range(30):
        own, change = each[random.integers(len(each))], random.random()
        if change < 0.15:
            own["a"] = array()
        elif change < 0.25:
            each, rings = [*each[1:], {"a": array(), "b": array()}], rings[random.integers(9) :]
        else:
            own["b"][:, random.integers(99) :: 400] = turn
            own["seen"], rings[:, turn % 4, turn % 5] = 10 ** (turn % 7), -turn
        shelf.save(state := state_of(each, rings))
        restored, writer = shelf.load()
        assert pack_state(restored) == pack_state(state)
        if random.random() < 0.2:
            shelf.writer = writer


def test_a_snapshot_costs_what_has_changed_and_the_store_does_not_grow():
    random, shelf = np.random.default_rng(0), Shelf()
    each = [{"archive": random.random(20_000), "weights": random.random(500)} for _ in range(4)]
    rings = random.random((512, 200))
    whole, written = shelf.save(state_of(each, rings)), []
    assert shelf.save(state_of(each, rings)) == 0
    for turn in range(40):
        each[0]["weights"] += 1
        each[0]["archive"][turn], rings[:, turn] = turn, random.random(512)
        written.append(shelf.save(state_of(each, rings), ["node 0"]))
        assert sum(map(len, shelf.pieces.values())) < 1.1 * whole
    assert np.mean(written) < 0.08 * whole
    shelf.writer = shelf.load()[1]
    assert shelf.save(state_of(each, rings)) == 0


def test_a_snapshot_that_redis_has_not_taken_is_not_built_on():
    each, shelf = [{"a": np.arange(900.0)}], Shelf()
    shelf.save(state_of(each))
    each[0]["a"][3] = -1
    shelf.writer.before_change(["node 0"])
    shelf.writer.capture(state_of(each)).encode()
    shelf.save(state_of(each), [])
    assert pack_state(shelf.load()[0]) == pack_state(state_of(each))


@pytest.mark.parametrize(
    ("family", "context"), [("lmp", "load"), ("load", "temperature"), ("meter", "temperature")]
)
def test_a_snapshot_holds_its_own_offset_though_the_engine_goes_on(family, context):
    state, shelf = PartitionState(Engine(family, load_config())), Shelf()
    names = "AB" if family != "meter" else "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
    values, isolation = 20 + np.sin(np.arange(9)), Isolation(None)

    def feed(slot, names):
        tables = [series(context, values, "C"), *(series(family, values, n) for n in names)]
        for batch in play([pl.concat(table[slot : slot + 1] for table in tables)]):
            isolation.run_in_parts(state, range(slot, slot + 1), batch, state.engine.process)

    feed(0, names)
    for slot, changing in enumerate([names, "A", "", "B", "AB"], 1):
        expected, capture = pack_state(state.get_state()), state.writer.capture(state.get_state())
        feed(slot, changing)
        if not changing:
            isolation.run(state, range(0), lambda: state.engine.tick(state.engine.next_tick()))
        shelf.put(capture.encode())
        state.writer.confirm(capture)
        assert pack_state(shelf.load()[0]) == expected != pack_state(state.get_state())


def test_every_flipped_bit_and_every_swap_changes_the_hash_of_its_page():
    words = np.arange(64, dtype=np.uint64)
    flips = words ^ (np.eye(64, dtype=np.uint64) << words[:, None, None]).reshape(-1, 64)
    signs = words ^ ((np.eye(64) + np.eye(64, k=1))[:-1].astype(np.uint64) << np.uint64(63))
    pages = np.vstack([words, words[::-1], flips, signs])
    assert len(set(to_pages(pages).hashes()[: len(pages)])) == len(pages)


def test_a_piece_that_is_missing_damaged_or_of_another_section_is_noticed():
    shelf = Shelf()
    shelf.save(state_of([{"a": np.arange(900.0) + i} for i in range(2)]))
    whole = shelf.pieces
    other = max(encoded(state_of([{"a": -np.arange(900.0)}])).pieces.values(), key=len)
    for piece, data in whole.items():
        for wrong in b"", data[:-1], other:
            shelf.pieces = whole | {piece: wrong}
            with pytest.raises(DamagedState):
                shelf.load()
