"""What goes to Kafka in each form, beside the plain JSON. All the data is simulated."""

import json
from dataclasses import replace
from functools import cache

import msgspec
import numpy as np
import polars as pl
import pyarrow as pa
import pytest

from gridcast import price_scenarios
from gridcast.demo.simulator import simulate
from gridcast_schemas import Forecast, load_config
from gridcast_schemas.errors import ConfigError, InputError
from gridcast_schemas.forecasts import PER_LEAD
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.bus.topics import BATCH_BYTES, plan_topics
from gridcast_streams.compact import read_message, table_forecasts, write_messages
from gridcast_streams.engine.stepper import narrow_block
from gridcast_streams.messages import encode_block, forecast_messages
from gridcast_streams.publishing import Publishing
from gridcast_streams.store.latest import pack_block
from gridcast_streams.store.update import Messages
from tests.support.engines import Run


@cache
def blocks(family):
    readings = simulate(1, minutes=30, meters=3)
    is_missing = (pl.col("kind") == family) & (pl.col("time").dt.hour() == 3)
    readings = readings.with_columns(value=pl.when(~is_missing).then("value"))
    return Run(family, ["auto", "persistence"], explain=True).feed(readings).results.blocks


def made(family, encode=encode_block, replayed=False):
    return [
        Messages(b.model, b.series, encode(family, b, replayed), b, replayed)
        for b in blocks(family)
    ]


def plain(family, replayed=False):
    return [m for block in blocks(family) for m in forecast_messages(family, block, replayed)]


def publishing(family, **settings):
    return Publishing(load_config({family: settings}), family)


def table(messages):
    return pl.concat(map(read_message, messages))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_row_of_the_compact_form_says_what_the_json_says(family):
    [message] = publishing(family).compact(made(family))
    expected = [json.loads(text) for found in made(family) for text in found.texts]
    assert json.loads(msgspec.json.encode(table_forecasts(read_message(message)))) == expected
    other_reader = pa.ipc.open_stream(message).read_all()
    assert other_reader["id"].to_pylist() == [forecast["id"] for forecast in expected]
    assert other_reader.schema.field("series").type == pa.large_string()


@pytest.mark.parametrize("leads", [[], ["1h", "12h"]])
@pytest.mark.parametrize("replayed", [False, True])
def test_a_meters_row_is_the_same_however_it_is_gathered_or_held_back(leads, replayed):
    own = publishing("meter", publish_leads=leads)
    direct = table(own.compact(made("meter", replayed=replayed)))
    assert direct["score"].has_nulls() and direct["actual"].has_nulls()
    assert set(direct["replayed"]) == {replayed}
    for encode in encode_block, pack_block:
        held = [found._replace(block=None) for found in made("meter", encode, replayed)]
        assert table(own.compact(held)).equals(direct)
    few = made("meter", replayed=replayed)[:4]
    singly = table(message for found in few for message in own.compact([found]))
    assert singly.equals(direct[: singly.height])


def test_messages_stay_below_the_limit_when_nothing_compresses():
    count, random = 1500, np.random.default_rng(0)
    block = narrow_block(blocks("meter")[-1], np.zeros(count, int))
    block.series = [f"{i}" for i in range(count)]
    block.bands, block.baseline = random.normal(size=(count, 5, 144)), random.random((count, 144))
    found = Messages("auto", block.series, [b""] * count, block)
    messages = list(publishing("meter").compact([found]))
    assert BATCH_BYTES / 3 < max(map(len, messages)) < BATCH_BYTES - 1000
    rows = table(messages)
    assert rows["series"].to_list() == block.series
    assert [read_message(m).height for m in write_messages(rows[:3], 10)] == [1, 1, 1]


@pytest.mark.parametrize("family", FAMILIES)
def test_chosen_leads_are_those_of_the_whole_forecast_in_both_forms(family):
    own = publishing(family, publish_leads=["2h", "5m", "45m", "1h", "30d"])
    texts = [text for found in made(family)[-4:] for text in own.json(found)]
    thinned = [msgspec.json.decode(text, type=Forecast) for text in texts]
    assert table_forecasts(table(own.compact(made(family)[-4:]))) == thinned
    for thin, whole in zip(thinned, plain(family)[-len(texts) :], strict=True):
        steps = [0, 1, 3, len(whole.value) - 1]
        assert thin.leads == [30, 60, 120, 30 * len(whole.value)]
        assert thin.times == [whole.times[step] for step in steps]
        for name in Forecast.__struct_fields__:
            items = getattr(whole, name)
            if isinstance(items, list) and len(items) == len(whole.value):
                assert name in PER_LEAD and getattr(thin, name) == [items[i] for i in steps]


def test_scenarios_of_chosen_leads_are_as_far_apart_as_those_leads():
    whole = plain("lmp")[-2]

    def likeness(leads):
        lists = {name: getattr(whole, name)[:2] for name in ("value", "q05", "q25", "q75", "q95")}
        paths = price_scenarios(msgspec.structs.replace(whole, **lists, leads=leads), 2000)
        return np.corrcoef(paths.T)[0, 1]

    assert likeness([30, 60]) == likeness(None) > likeness([30, 1440]) + 0.2


def test_only_origins_on_the_period_are_due_but_so_is_the_end_of_a_burst():
    own, block = publishing("meter", publish_every="6h"), blocks("meter")[0]
    due = [json.loads(text) for found in made("meter") for text in own.due(found).texts]
    assert {message["origin"][11:16] for message in due} == {"06:00", "12:00", "18:00", "00:00"}
    assert len(due) == 4 * 3 * 2
    mixed = replace(block, origins=np.array([1800, 6 * 3600, 3600]))
    found = Messages("auto", mixed.series, [b"a", b"b", b"c"], mixed)
    assert own.due(found)[1:3] == ([mixed.series[1]], [b"b"])
    assert own.due(found._replace(block=None)).texts == found.texts


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"meter": {"publish_as": []}}, "meter.publish_as"),
        ({"meter": {"publish_as": ["arrow"]}}, "'arrow'"),
        ({"lmp": {"publish_leads": ["soon"]}}, "`publish_leads`: 'soon' is not a duration"),
        ({"lmp": {"publish_every": "7h"}}, "must divide a day"),
        ({"series": {"A": {"lmp": {"publish_every": "1h"}}}}, "holds for all series"),
    ],
)
def test_a_wrong_setting_is_named(settings, cause):
    with pytest.raises(ConfigError, match=cause):
        load_config(settings)


def test_a_compact_topic_is_only_needed_where_it_is_asked_for():
    asked = plan_topics(load_config({"meter": {"publish_as": ["compact"]}}))
    assert asked.keys() ^ plan_topics(load_config({})).keys() == {"gridcast.compact.meter"}


def test_what_is_no_table_of_forecasts_is_refused():
    [message] = publishing("ni").compact(made("ni")[:1])
    other = pl.DataFrame({"id": [1]}).write_ipc_stream(None).getvalue()
    for wrong in b"", b"{}", message[:100], message[:-200], other:
        with pytest.raises(InputError):
            read_message(wrong)
