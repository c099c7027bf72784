"""Real servers and workers under seeded faults, compared with an undisturbed run.

The readings are simulated. They go through the public topics, so that the routers meet the faults
too. The order between topics is not fixed, so all that one family needs in order shares a topic,
and the weather goes first.
"""

import random
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from datetime import timedelta
from functools import partial

import msgspec
import polars as pl
from kafka import KafkaProducer

from gridcast.demo.simulator import SPIKE_ABOVE, simulate
from gridcast_schemas import Correct, Reading
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.compact import read_message, table_forecasts
from gridcast_streams.history import play
from gridcast_streams.messages import encode_block
from gridcast_streams.native import in_known_order
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.router import decode_messages
from infra.cluster import LocalCluster
from infra.proxy import Proxy
from infra.servers import LocalRedis
from tests.support.deployment import own_deployment
from tests.support.faults import ONE_SERVER, PATIENCE_SECONDS, REPLICATED, Faults

TOPIC_OF = {"ni": "ni", "ni_schedule": "ni", "meter": "meter"}
READINGS_PER_MESSAGE = 12
BOTH_FORMS = '[meter]\npublish_as = ["json", "compact"]'
NEVER = 10**8  # the readings are of 2024, and their alerts are to count as live


@dataclass
class Verdict:
    faults: Counter = field(default_factory=Counter)
    takeover_seconds: list = field(default_factory=list)
    spare_idle_seconds: list = field(default_factory=list)
    readings: int = 0
    forecasts: int = 0
    repeats: int = 0
    alerts: int = 0
    problems: list = field(default_factory=list)


def _readings(days):
    """Two grids, with corrections that carry no later issue: only their order tells them apart."""
    grids = [
        simulate(days, seed=seed, minutes=30, meters=4).with_columns(pl.col("series") + f"_{seed}")
        for seed in (0, 1)
    ]
    rows = list(in_known_order(pl.concat(grids)).iter_rows(named=True))
    out = []
    for i, row in enumerate(rows):
        out.append(row)
        if i % 97 == 0 and i and rows[i - 40]["kind"] in FAMILIES:
            out.append({**rows[i - 40], "value": rows[i - 40]["value"] * 1.1})
    return pl.DataFrame(out, infer_schema_length=None).cast(grids[0].schema)


class _Feed:
    """A plain producer, which waits out any fault."""

    def __init__(self, site, readings):
        self._topics, self._sent, self.messages = site.topics, [], []
        self.waiting = [Reading(**row) for row in readings.iter_rows(named=True)]
        patience = dict.fromkeys(("delivery_timeout_ms", "max_block_ms"), PATIENCE_SECONDS * 1000)
        self._producer = KafkaProducer(
            bootstrap_servers=site.kafka.split(","), reconnect_backoff_max_ms=1000, **patience
        )

    def send(self, count, seconds=0.0):
        """Spread the next readings over this long."""
        chosen, self.waiting = self.waiting[:count], self.waiting[count:]
        starts = range(0, len(chosen), READINGS_PER_MESSAGE)
        for start in starts:
            messages = {}
            for reading in chosen[start : start + READINGS_PER_MESSAGE]:
                messages.setdefault(TOPIC_OF.get(reading.kind, "lmp"), []).append(reading)
            for feed, found in messages.items():
                text = msgspec.json.encode(found)
                self.messages.append(text)
                self._sent.append(self._producer.send(self._topics.readings(feed), text))
            time.sleep(seconds / len(starts))

    def flush(self):
        while self._sent:
            self._sent.pop().get(PATIENCE_SECONDS)

    def close(self):
        self._producer.close(timeout=1)


def _strike(faults, feed, name, share):
    """Half the readings are under way as the fault begins, and half arrive while it lasts.

    The workers must then catch up before the next fault, which might else cure what this one did.
    """
    faults.missed = False
    feeder = threading.Thread(target=feed.send, args=(share // 2, 1.0))
    feeder.start()
    time.sleep(0 if name.startswith("kill_in") else faults.random.uniform(0.1, 1.0))
    with getattr(faults, name)():
        feeder.join()
        feed.send(share // 2)
        feed.flush()
    faults.replenish()
    faults.settle()
    faults.drain()
    return not faults.missed


def _undisturbed(config, weather, command, messages):
    """It takes the very messages, since the router sorts one that goes back to a correction."""
    pipeline, forecasts, alerts, rejected = Pipeline(config, explain=True), {}, [], 0
    for item in (*play([weather]), command, decode_messages(messages).batch):
        for results in pipeline.process(item):
            alerts += results.alerts
            rejected += len(results.rejections)
            for block in results.blocks:
                for text in encode_block(results.family, block, False):
                    forecasts[msgspec.json.decode(text)["id"]] = text
    return forecasts, alerts, rejected


def _compare(site, verdict, forecasts, alerts):
    seen, problems = Counter(), verdict.problems
    for family in FAMILIES:
        for text in site.read(site.topics.forecasts(family)):
            name = msgspec.json.decode(text)["id"]
            seen[name] += 1
            if forecasts.get(name) != text:
                problems.append(f"{name} differs")
        for name in site.board.find(family):
            newest = max(key for key in forecasts if key.startswith(f"{family}:{name}:"))
            if site.board.latest(family, name).id != newest:
                problems.append(f"the latest forecast of {name} is not {newest}")
    problems += [f"{name} is missing" for name in forecasts.keys() - seen.keys()]
    streamed = site.board.recent_alerts(10 * len(alerts))[::-1]
    if sorted(streamed, key=lambda a: a.series) != sorted(alerts, key=lambda a: a.series):
        problems.append(f"the stream has {len(streamed)} alerts, not the {len(alerts)} expected")
    if set(site.read(site.topics.alerts)) != set(map(msgspec.json.encode, alerts)):
        problems.append("the topic of alerts differs")
    verdict.forecasts, verdict.alerts = len(forecasts), len(alerts)
    verdict.repeats = seen.total() - len(seen)


def _compare_compact(site, problems, forecasts):
    """Each meter's forecast is in a row, any repeat of it is identical, and a sample is right."""
    rows = pl.concat(map(read_message, site.read(site.topics.compact("meter")))).unique()
    if sorted(rows["id"]) != sorted(name for name in forecasts if name.startswith("meter:")):
        problems.append("the compact topic lacks a forecast, or has one in two versions")
    for found in table_forecasts(rows.sort("id").gather_every(50)):
        if forecasts.get(found.id) != msgspec.json.encode(found):
            problems.append(f"{found.id} differs in the compact topic")


def _servers(replicated):
    if not replicated:
        return partial(LocalCluster, size=1), LocalRedis
    from infra.sentinel import LocalSentinel

    return LocalCluster, LocalSentinel


def run_chaos(folder, count, seed, replicated=False, workers=2, days=55, idle_limit="", say=print):
    """Each kind of fault strikes once, and then kinds are drawn at random.

    `replicated` takes three brokers and Redis under Sentinel. Beside the `workers` there is a
    spare, for which `idle_limit` shortens the five minutes that aiokafka lets a consumer idle.
    """
    readings, chance = _readings(days), random.Random(seed)
    is_weather = pl.col("kind") == "temperature"
    weather, readings = readings.filter(is_weather), readings.filter(~is_weather)
    start = readings["time"].min() + timedelta(days=days // 2)
    command = Correct(id="c", series="*", start=start, end=start + timedelta(days=2), factor=1.1)
    weights = REPLICATED if replicated else ONE_SERVER
    plan = [*weights, *chance.choices(list(weights), list(weights.values()), k=count)][:count]
    verdict = Verdict(readings=readings.height)
    with ExitStack() as stack:
        site = stack.enter_context(own_deployment("chaos", folder, *_servers(replicated)))
        site.configure(
            f"[lmp]\nspike_above = {SPIKE_ABOVE}\n{BOTH_FORMS}",
            replication=3 if replicated else 1,
            snapshot_seconds=2,
            session_seconds=8 if replicated else 6,
            alerts_replayed_after_minutes=NEVER,
            forecasts_replayed_after_hours=NEVER,
        )
        proxy = None if replicated else stack.enter_context(Proxy(site.redis_server.port))
        faults = Faults(site, chance, workers, proxy, str(idle_limit))
        faults.settle()
        site.send(site.topics.readings("weather"), weather.to_dicts())
        faults.drain()
        site.send(site.topics.commands, command)
        faults.drain()
        feed = stack.enter_context(closing(_Feed(site, readings)))
        feed.send(len(feed.waiting) // 8)
        for done, name in enumerate(plan):
            # A refit may not fall due in time; then a plain kill takes its place.
            for attempt in name, name, name, "kill":
                if _strike(faults, feed, attempt, len(feed.waiting) // (count - done + 1)):
                    verdict.faults[attempt] += 1
                    say(f"fault {done + 1}: {attempt}")
                    break
        feed.send(len(feed.waiting))
        feed.flush()
        faults.drain()
        faults.settle()
        forecasts, alerts, rejected = _undisturbed(site.config, weather, command, feed.messages)
        _compare(site, verdict, forecasts, alerts)
        _compare_compact(site, verdict.problems, forecasts)
        if not rejected and (reasons := site.rejections()):
            verdict.problems.append(f"rejected: {reasons[0]}")
    verdict.takeover_seconds = faults.takeover_seconds
    verdict.spare_idle_seconds = faults.spare_idle_seconds
    return verdict
