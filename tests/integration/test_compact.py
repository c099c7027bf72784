"""The compact topic, through a real worker and broker. The readings are simulated."""

import polars as pl
import pytest

import gridcast
from gridcast_streams.bus.tail import follow_forecasts
from tests.support.engines import Run
from tests.support.feeds import daily, hourly

pytestmark = pytest.mark.kafka

METERS = pl.concat(hourly("meter", daily("meter", 1, seed=i), f"m{i}") for i in range(20))
SMALL_LIMIT = 12_000


def test_thinned_forecasts_arrive_whole_under_a_small_limit_and_past_foreign_messages(
    deployment, caplog
):
    site, topic = deployment, deployment.topics.compact("meter")
    site.configure(
        '[meter]\npublish_as = ["compact"]\npublish_leads = ["1h", "4h"]\npublish_every = "6h"',
        partitions=1,
    )
    assert not list(
        gridcast.subscribe_forecasts("meter", site.kafka, config=site.config, timeout=0)
    )
    assert f"waiting for {topic}" in caplog.text
    with site.admin() as admin:
        limited = {"max.message.bytes": str(SMALL_LIMIT)}
        layout = {"num_partitions": 1, "replication_factor": 1, "configs": limited}
        admin._client.create_topics({topic: layout})
    site.start_worker("--only", "meter", armed=True)
    site.send(topic, b"no table")
    site.send(site.topics.readings("meter"), METERS.to_dicts())
    site.drain(["meter"])

    whole = Run("meter", explain=True).feed(METERS).messages()
    due = {forecast.id: forecast for forecast in whole if forecast.origin.hour % 6 == 0}
    tables = gridcast.subscribe_forecasts("meter", site.kafka, config=site.config, timeout=300)
    rows = [next(tables)]
    while sum(map(len, rows)) < len(due):
        rows.append(next(tables))
    tables.close()
    assert 1 < len(rows) == len(list(site.read(topic))) - 1 < len(due) / 2
    assert sorted(pl.concat(rows)["id"]) == sorted(due)

    found = follow_forecasts(site.kafka, site.config, ["meter"], series="m7", timeout=300)
    first = next(found)
    found.close()
    assert (first.series, first.leads) == ("m7", [60, 240])
    assert first.q95 == [due[first.id].q95[step] for step in (0, 3)]
    assert site.board.latest("meter", "m7").value == due["meter:m7:auto:2024-01-02T00:00:00Z"].value
    assert list(site.read(site.topics.forecasts("meter"))) == site.rejections() == []
