"""Real servers and workers under seeded faults, compared with an undisturbed run.

The readings are simulated. They go through the public topics, so that the routers meet the faults
too. The order between topics is not fixed, so all that one family needs in order shares a topic,
and the weather goes first.
"""

import random
import signal
import sys
import threading
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path

import msgspec
import polars as pl

from gridcast.demo.simulator import SPIKE_ABOVE, simulate
from gridcast_schemas import Correct, Reading
from gridcast_schemas.kinds import FAMILIES
from gridcast_streams.bus.producer import Producer
from gridcast_streams.history import play
from gridcast_streams.messages import encode_block
from gridcast_streams.native import in_known_order
from gridcast_streams.pipeline import Pipeline
from infra.servers import LocalKafka, LocalRedis
from tests.support.deployment import Deployment, wait_for

FAULTS = (
    "kill",
    "kill_in_snapshot",
    "leave_and_join",
    "restart_redis",
    "freeze",
    "kill_in_refit",
    "restart_kafka",
)
ARMED = [sys.executable, str(Path(__file__).with_name("armed_worker.py"))]
SESSION_SECONDS = 8
TOPIC_OF = {"ni": "ni", "ni_schedule": "ni", "meter": "meter"}


@dataclass
class Verdict:
    faults: Counter = field(default_factory=Counter)
    takeover_seconds: list = field(default_factory=list)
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


class _Run:
    def __init__(self, site, kafka, redis, seed, readings):
        self.site, self.kafka, self.redis = site, kafka, redis
        self.random, self.verdict = random.Random(seed), Verdict(readings=readings.height)
        self.waiting = [Reading(**row) for row in readings.iter_rows(named=True)]
        self.producer = Producer(site.kafka, site.config)
        self.alive = []

    def send(self, count, pause=0.0):
        chosen, self.waiting = self.waiting[:count], self.waiting[count:]
        for start in range(0, len(chosen), 12):
            messages = {}
            for reading in chosen[start : start + 12]:
                messages.setdefault(TOPIC_OF.get(reading.kind, "lmp"), []).append(reading)
            for feed, found in messages.items():
                self.producer.send(self.site.topics.readings(feed), msgspec.json.encode(found))
            time.sleep(pause)

    def join(self):
        self.alive.append(self.site.start_worker(wait=False, program=ARMED))

    def settle(self):
        """Wait until the live workers, and no others, have all the partitions open."""

        def settled():
            reports = [self.site.report_of(worker) for worker in self.alive]
            places = [(p.topic, p.partition) for r in reports if r for p in r.partitions]
            ready = all(report and report.ready for report in reports)
            return ready and len(places) == len(set(places)) == self.partition_count

        wait_for(settled, "the group to settle")

    @property
    def partition_count(self):
        return len(FAMILIES) * self.site.config.worker.partitions + 6

    def lose(self, worker):
        since = time.monotonic()
        self.alive.remove(worker)
        self.settle()
        self.verdict.takeover_seconds.append(time.monotonic() - since)

    def kill(self, worker):
        worker.kill()
        self.lose(worker)
        self.join()

    def _kill_in(self, moment):
        """All workers are armed; returns whether any came to that moment."""
        triggers = [self.site.folder / f"die-in-{moment}-{worker.pid}" for worker in self.alive]
        for trigger in triggers:
            trigger.touch()

        def dead():
            return [worker for worker in self.alive if worker.poll() is not None]

        deadline = time.monotonic() + 8
        while not dead() and time.monotonic() < deadline:
            time.sleep(0.01)
        for trigger in triggers:
            trigger.unlink()
        time.sleep(0.2)
        victims = dead()
        assert all(victim.returncode == -signal.SIGKILL for victim in victims)
        self.alive = [worker for worker in self.alive if worker not in victims]
        for _ in victims:
            self.join()
        return bool(victims)

    def kill_in_snapshot(self, worker):
        return self._kill_in("snapshot")

    def kill_in_refit(self, worker):
        return self._kill_in("refit")

    def leave_and_join(self, worker):
        self.join()
        self.site.stop_worker(worker)
        self.alive.remove(worker)

    def freeze(self, worker):
        worker.send_signal(signal.SIGSTOP)
        self.lose(worker)
        time.sleep(self.random.uniform(0.5, 2))
        worker.send_signal(signal.SIGCONT)
        self.alive.append(worker)
        time.sleep(2)

    def restart_redis(self, worker):
        self.redis.kill()
        time.sleep(self.random.uniform(0.2, 2))
        self.redis.start()
        self.site.board.client.connection_pool.disconnect()

    def restart_kafka(self, worker):
        self.kafka.kill()
        self.kafka.start()

    def strike(self, fault, share):
        """Readings flow while the fault strikes. Returns whether it did."""
        self.settle()
        feeder = threading.Thread(target=self.send, args=(share, 4 / (share / 12 + 1)))
        feeder.start()
        time.sleep(0 if fault.startswith("kill_in") else self.random.uniform(0, 2))
        self.random.shuffle(self.alive)
        struck = getattr(self, fault)(self.alive[0]) is not False
        feeder.join()
        self.verdict.faults[fault] += struck
        return struck


def _undisturbed(config, weather, command, readings):
    pipeline, forecasts, alerts, rejected = Pipeline(config, explain=True), {}, [], 0
    for item in (*play([weather]), command, *play([readings])):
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


def run_chaos(folder, faults, seed, workers=3, days=55, say=print):
    """Each kind of fault strikes once, and then kinds are drawn at random."""
    readings = _readings(days)
    is_weather = pl.col("kind") == "temperature"
    weather, readings = readings.filter(is_weather), readings.filter(~is_weather)
    start = readings["time"].min() + timedelta(days=days // 2)
    command = Correct(id="c", series="*", start=start, end=start + timedelta(days=2), factor=1.1)
    with (
        LocalKafka(folder / "kafka") as kafka,
        LocalRedis(folder / "redis") as redis,
        Deployment(kafka.address, redis.url, "chaos", folder) as site,
    ):
        settings = {"snapshot_seconds": 2, "session_seconds": SESSION_SECONDS}
        site.configure(f"[lmp]\nspike_above = {SPIKE_ABOVE}", **settings)
        run = _Run(site, kafka, redis, seed, readings)
        for _ in range(workers):
            run.join()
        run.settle()
        site.send(site.topics.readings("weather"), weather.to_dicts())
        site.drain()
        site.send(site.topics.commands, command)
        site.drain()
        run.send(len(run.waiting) // 8)
        plan = [*FAULTS, *run.random.choices(FAULTS, [4, 2, 2, 1, 2, 2, 1], k=faults)][:faults]
        for done, fault in enumerate(plan):
            # A refit may not fall due in time; then a plain kill takes its place.
            for attempt in fault, fault, fault, "kill":
                if run.strike(attempt, len(run.waiting) // (faults - done + 2)):
                    say(f"fault {done + 1}: {attempt}")
                    break
        run.settle()
        with run.producer:
            run.send(len(run.waiting))
        site.drain()
        forecasts, alerts, rejected = _undisturbed(site.config, weather, command, readings)
        _compare(site, run.verdict, forecasts, alerts)
        if not rejected and (reasons := list(site.read(site.topics.rejected))):
            run.verdict.problems.append(f"rejected: {reasons[0]}")
    return run.verdict
