import msgspec
import pytest

from gridcast_schemas import load_config
from gridcast_schemas.errors import StateError
from gridcast_streams.bus.admin import TopicInfo
from gridcast_streams.snapshot import encode_state
from gridcast_streams.steps import PartitionState
from gridcast_streams.store.snapshots import Header, PiecesGone, Snapshots
from gridcast_streams.worker.recovery import recover
from tests.support.engines import Run, series
from tests.support.snapshots import encoded, made_up

TOPIC = TopicInfo("log", 4)


@pytest.fixture
def snapshots(redis_client, prefix):
    return Snapshots(redis_client, prefix, "ni", 0)


def save(snapshots, offset, **header):
    state = PartitionState(Run("ni").feed(series("ni", [1.0])).engine, offset)
    header = msgspec.structs.replace(Header("log", 4, offset, 1), **header)
    return snapshots.save(header, encoded(state.get_state()))


def stored(snapshots):
    client = snapshots.client
    return {key: client.dump(key) for key in client.keys(f"{snapshots.prefix}:*")}


def damage(snapshots, which, piece=1):
    snapshots.client.lset(f"{snapshots.prefix}:state:ni:0:{which}", piece, b"rubbish")


def resume(snapshots, span=(0, 99), topic=TOPIC):
    return recover(snapshots, load_config(), topic, lambda: span)


def test_only_a_later_snapshot_replaces_the_current_one(snapshots):
    assert [save(snapshots, offset) for offset in (5, 9, 7, 9)] == [True, True, False, False]
    assert (snapshots.header().offset, snapshots.header("previous").offset) == (9, 5)
    assert not [key for key in stored(snapshots) if b"upload" in key]
    assert resume(snapshots).engine.series_count == 1


def pieces(snapshots):
    return "".join(sorted(key[-1:].decode() for key in stored(snapshots) if b":piece-" in key))


def test_a_large_snapshot_comes_back_whole_from_small_values(snapshots):
    data = bytes(range(256)) * 20_000
    snapshots.save(Header("log", 4, 1, 0), made_up("a b", a=data, b=b"small"))
    assert snapshots.read().pieces == {"a": data, "b": b"small"}
    items = [item for key in stored(snapshots) for item in snapshots.client.lrange(key, 0, -1)]
    assert max(map(len, items)) < 1 << 16
    assert len(data) < snapshots.size() < 1.3 * len(data)


def test_a_piece_stays_just_as_long_as_a_snapshot_needs_it(snapshots):
    def put(offset, needed, new, force=False):
        pieces_of = made_up(needed, **dict.fromkeys(new, b"x"))
        snapshots.save(Header("log", 4, offset, 0), pieces_of, force)
        return pieces(snapshots)

    assert [put(1, "a b", "ab"), put(2, "a c", "c"), put(3, "a d", "d")] == ["ab", "abc", "acd"]
    assert put(2, "a z", "z") == "acd"  # from a worker that has lost the partition
    snapshots.set_aside("previous")
    assert put(0, "e", "e", force=True) == "acde"
    snapshots.client.delete(*(snapshots._key(which) for which in ("damaged", "replaced")))
    assert put(1, "e f", "f") == "ef"
    assert all(snapshots.client.ttl(key) < 0 for key in stored(snapshots))


def test_a_snapshot_whose_pieces_have_gone_replaces_nothing(snapshots):
    save(snapshots, 5)
    before = stored(snapshots)
    with pytest.raises(PiecesGone):
        snapshots.save(Header("log", 4, 9, 0), made_up("gone new", new=b"x"))
    assert stored(snapshots) == before


def test_a_read_that_two_snapshots_overtake_gives_the_newest(snapshots, monkeypatch):
    save(snapshots, 1)
    download, offsets = Snapshots._download, [2, 3]

    def overtaken(self, keys):
        while ":piece-" in keys[0] and offsets:
            save(snapshots, offsets.pop(0))
        return download(self, keys)

    monkeypatch.setattr(Snapshots, "_download", overtaken)
    assert resume(snapshots).offset == 3


@pytest.mark.parametrize("in_its_place", [None, "of another type"])
def test_a_lost_piece_counts_as_damage(snapshots, in_its_place):
    save(snapshots, 5), save(snapshots, 9)
    snapshots.client.delete(key := snapshots._piece_key(next(iter(snapshots.read().pieces))))
    if in_its_place:
        snapshots.client.set(key, in_its_place)
    assert resume(snapshots).offset == 5


def test_a_snapshot_of_format_2_opens_and_becomes_the_previous_one(snapshots):
    state = PartitionState(Run("ni").feed(series("ni", [1.0])).engine, 5).get_state()
    header, data = msgspec.json.encode(Header("log", 4, 5, 1, format=2)), encode_state(state)
    snapshots.client.rpush(snapshots._key("current"), header, data[:99], data[99:])
    resumed = resume(snapshots)
    resumed.offset = 9
    assert snapshots.save(Header("log", 4, 9, 1), encoded(resumed.get_state(), resumed.writer))
    assert (resume(snapshots).offset, resume(snapshots).engine.series_count) == (9, 1)
    damage(snapshots, "current")
    assert (resume(snapshots).offset, resume(snapshots).engine.series_count) == (5, 1)


@pytest.mark.parametrize("theirs", [{"log": "other"}, {"partitions": 8}, {"format": 99}])
def test_a_foreign_snapshot_is_never_overwritten(snapshots, theirs):
    save(snapshots, 5, **theirs)
    before = stored(snapshots)
    with pytest.raises(StateError):
        save(snapshots, 9)
    assert stored(snapshots) == before


@pytest.mark.parametrize("piece", [0, 1, 2])
def test_after_damage_the_earlier_snapshot_serves_and_then_the_log(snapshots, piece):
    save(snapshots, 5), save(snapshots, 9)
    damage(snapshots, "current", piece)
    assert resume(snapshots).offset == 5
    damage(snapshots, "previous", piece)
    assert resume(snapshots).offset == 0
    assert save(snapshots, 1)


def test_a_snapshot_with_a_wrong_structure_counts_as_damaged(snapshots):
    state = {"offset": 5, "engine": {"groups": [], "context": {}}}
    snapshots.save(Header("log", 4, 5, 1), encoded(state))
    assert resume(snapshots).offset == 0


@pytest.mark.parametrize(
    ("header", "span", "message"),
    [
        ({"log": "other"}, (0, 99), "recreated"),
        ({"partitions": 2}, (0, 99), "repartitioned, from 2 to 4"),
        ({"format": 99}, (0, 99), "newer release"),
        ({}, (0, 3), "the log ends at 3"),
        ({}, (20, 99), "the log now starts at 20"),
        ("damaged", (2, 99), "damaged.*no longer has its beginning"),
        ("missing", (2, 99), "no snapshot.*no longer has its beginning"),
    ],
)
def test_where_recovery_is_impossible_it_says_why_and_changes_nothing(
    snapshots, header, span, message
):
    if header != "missing":
        save(snapshots, 9, **({} if header == "damaged" else header))
    if header == "damaged":
        damage(snapshots, "current")
    before = stored(snapshots)
    with pytest.raises(StateError, match=message):
        resume(snapshots, span)
    assert stored(snapshots) == before
