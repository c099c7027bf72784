"""What a release stored opens, whole, in this one. The samples hold simulated data.

A folder of `fixtures` is a format version, and is never written again.
"""

import json
from pathlib import Path

import msgspec
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from gridcast import Alert, Forecast, Forecaster
from gridcast.demo.simulator import simulate
from gridcast_models.core.format1 import migrate_bank
from gridcast_schemas import load_config
from gridcast_schemas.forecasts import BANDS
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.bus.admin import TopicInfo
from gridcast_streams.bus.log import readings_of, unpack
from gridcast_streams.history import read_commands
from gridcast_streams.snapshot import decode_state
from gridcast_streams.state_file import read_state_file
from gridcast_streams.store.snapshots import Snapshots
from gridcast_streams.worker.recovery import read_snapshot, recover
from tests.support.feeds import daily, hour, hourly

V1 = Path(__file__).parent / "fixtures" / "v1"
V2 = V1.with_name("v2")
EVERY_MODEL = V1 / "every-model"


def by_old_names(new, old, label):
    """A part that has gained features, members or channels, cut back to those that it had."""
    kept, cut = [new[label].index(name) for name in old[label]], {label: old[label]}
    added = len(new[label]) - len(kept)
    for key, was in old.items():
        now = cut.get(key, new[key])
        if isinstance(was, np.ndarray) and was.ndim == 1 and len(now) > len(new[label]):
            width = (len(now) - len(was)) // added  # a network's first layer comes first
            first, later = np.split(now, [len(new[label]) * width])
            now = np.concatenate((first.reshape(-1, width)[kept].ravel(), later)) if width else now
        elif isinstance(was, np.ndarray):
            for axis in np.flatnonzero(np.not_equal(now.shape, was.shape)):
                now = now.take(kept, axis)
        if "loss" in old and key == "weights":  # a new member of `auto` is given a trace of weight
            np.testing.assert_allclose(now, was, atol=1e-7)
            now = was
        cut[key] = now
    return cut


def assert_holds(new, old, path=""):
    """Later releases may add to the state, but keep all of it."""
    if isinstance(old, dict):
        for label in ("names", "channels"):
            if old.get(label) and new[label] != old[label]:
                new = by_old_names(new, old, label)
        for key in old:
            assert_holds(new[key], old[key], f"{path}.{key}")
    elif isinstance(old, list):
        for i, pair in enumerate(zip(new, old, strict=True)):
            assert_holds(*pair, f"{path}[{i}]")
    else:
        np.testing.assert_array_equal(new, old, path)


def newest(timeline, ring, count):
    """The rings have grown since, so the same values lie in other places."""
    slots = timeline["marks"][:, :1] - np.arange(count)
    return np.take_along_axis(timeline[ring], slots % timeline[ring].shape[1], axis=1)


@pytest.mark.parametrize("folder", [V1, EVERY_MODEL], ids=lambda folder: folder.name)
def test_a_file_of_state_opens_whole(folder, tmp_path, caplog):
    Forecaster(folder / "gridcast.toml", state=folder / "simulated.state").save(tmp_path / "again")
    assert not caplog.records
    stored = read_state_file(folder / "simulated.state").engines
    assert set(stored) == set(FAMILIES)
    again = read_state_file(tmp_path / "again").engines
    for family, (engine,) in stored.items():
        assert engine.pop("switching") == {}
        for old, new in zip(engine["groups"], again[family][0]["groups"], strict=True):
            old["models"] = migrate_bank(family, old.pop("bank"))
            before, after, count = (
                old["timeline"],
                new["timeline"],
                old["timeline"]["history"].shape[1],
            )
            before["history"], after["history"] = (
                newest(t, "history", count) for t in (before, after)
            )
            delays = newest(before, "delays", before["delays"].shape[1])
            ranks = newest(after, "ranks", before.pop("delays").shape[1])
            assert_holds(np.argsort(ranks, kind="stable"), np.argsort(delays, kind="stable"))
    assert_holds(again, stored)


def test_format_2_opens_whole_with_its_faults_under_way(tmp_path, caplog):
    forecaster = Forecaster(V2 / "gridcast.toml", state=V2 / "simulated.state")
    forecaster.save(tmp_path / "again")
    assert not caplog.records
    stored, again = (
        read_state_file(p).engines for p in (V2 / "simulated.state", tmp_path / "again")
    )
    assert_holds(again, stored)
    assert forecaster.quality()["ni"]["A"].screened == 3
    [revised] = forecaster.feed(hourly("meter", daily("meter", 4))[90], now=hour(97)).forecasts[:1]
    assert "revised" in revised.flags


@pytest.mark.parametrize("family", FAMILIES)
def test_every_model_goes_on_as_it_did_in_the_release(family):
    config = load_config(EVERY_MODEL / "gridcast.toml")
    # The release had no prior, which has no state and corrects the meters' `auto` at once.
    config = msgspec.structs.replace(
        config, meter=msgspec.structs.replace(config.meter, prior=False)
    )
    forecaster = Forecaster(config, only=[family], state=EVERY_MODEL / "simulated.state")
    update = forecaster.feed(pl.read_parquet(EVERY_MODEL / "next-readings.parquet"))
    order = "series", "model", "origin", "time"
    found = update.to_frame(["1h", "4h", "12h", "24h"]).sort(order)
    pinned = pl.read_parquet(EVERY_MODEL / "next-forecasts.parquet").filter(kind=family).sort(order)
    if family == "lmp":
        # The hybrids now keep an ongoing spike from the regression of calm prices. Elsewhere they
        # agree with the release, as they would at about 1% of the rows without their machines.
        changed = pl.col("model").str.starts_with("hybrid")
        now, then = (table.filter(changed)["value"] for table in (found, pinned))
        assert np.isclose(now, then, rtol=2e-3).mean() > 0.9
        found, pinned = found.remove(changed), pinned.remove(changed)
    if family in ("load", "reactive"):
        # Their bands are smoother now, and `auto` has more members. Without the stored state,
        # the median change would be over 3%.
        for model in pinned["model"].unique():
            now, then = (t.filter(model=model).select(BANDS).to_numpy() for t in (found, pinned))
            assert np.median(np.abs(now / then - 1), axis=0).max() < 0.01
        found, pinned = (t.drop(BANDS[1:]).remove(model="auto") for t in (found, pinned))
    # Processors differ in how they round sums of single-precision numbers.
    assert_frame_equal(
        found[pinned.columns], pinned, check_dtypes=False, rel_tol=2e-3, abs_tol=2e-3
    )
    lines = (EVERY_MODEL / "next-alerts.jsonl").read_text().splitlines() if family == "lmp" else []
    assert [alert.id for alert in update.alerts] == [json.loads(line)["id"] for line in lines]


def test_the_stored_commands_stay_in_force():
    forecaster = Forecaster(V1 / "gridcast.toml", state=V1 / "simulated.state")
    days = [simulate(count, minutes=60, meters=1) for count in (8, 9)]
    update = forecaster.feed(days[1][days[0].height :])
    assert {forecast.kind for forecast in update.forecasts} == set(FAMILIES)
    for forecast in update.forecasts:
        assert forecast.score and "model_failed" not in forecast.flags
        assert ("corrected:c" in forecast.flags) or forecast.kind != "load"


def test_a_snapshot_in_redis_opens(redis_client, prefix):
    pieces = [(V1 / name).read_bytes() for name in ("snapshot.header.json", "snapshot.bin")]
    redis_client.rpush(f"{prefix}:state:meter:0:current", *pieces)
    snapshots = Snapshots(redis_client, prefix, "meter", 0)
    state = recover(snapshots, load_config(), TopicInfo("log", 4), lambda: (5, 9))
    assert (state.offset, state.sources, state.engine.series_count) == (7, {"source:0": 3}, 1)


def test_a_snapshot_in_pieces_opens_whole(redis_client, prefix):
    """The sample holds the lists of a partition in Redis, and the state that they were made of."""
    sample = decode_state((V1.with_name("v3") / "snapshot.bin").read_bytes())
    for which, items in sample["lists"].items():
        redis_client.rpush(f"{prefix}:state:meter:0:{which}", *items)
    snapshots = Snapshots(redis_client, prefix, "meter", 0)
    assert_holds(read_snapshot(snapshots, "current")[1], sample["state"])
    state = recover(snapshots, load_config(), TopicInfo("log", 4), lambda: (0, 9))
    assert (state.offset, state.engine.series_count) == (3, 16)


def test_a_record_of_the_log_opens():
    record = unpack((V1 / "log-record.bin").read_bytes())
    reading = json.loads(readings_of(record)[0].describe(1))
    assert record.replayed
    assert (reading["kind"], reading["series"]) == ("meter", "SIM_HOME_001")
    assert (reading["time"], reading["minutes"]) == ("2024-07-01T01:00:00Z", 60)


def test_a_record_of_every_kind_and_command_keeps_its_meaning():
    for line in (EVERY_MODEL / "log-records.jsonl").read_text().splitlines():
        sample = json.loads(line)
        record = unpack(bytes.fromhex(sample.pop("record")))
        batch = readings_of(record)[0]
        found = {
            "reading": json.loads(batch.describe(0)) if len(batch) else None,
            "command": json.loads(msgspec.json.encode(record.command)),
            "forget": record.forget,
        }
        assert sample.items() <= found.items()


@pytest.mark.parametrize(
    ("name", "message"), [("alert.json", Alert), ("forecasts.jsonl", Forecast)]
)
def test_messages_keep_every_field(name, message):
    for line in (V1 / name).read_bytes().splitlines():
        again = msgspec.json.encode(msgspec.json.decode(line, type=message))
        assert json.loads(line).items() <= json.loads(again).items()


def test_commands_and_the_configuration_open():
    assert len(read_commands(V1 / "commands.jsonl")) == 5
    assert load_config(V1 / "gridcast.toml").for_series("SIM_HUB").lmp.spike_above == 140
