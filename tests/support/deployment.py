"""Real workers and commands, as processes, on real servers."""

import os
import subprocess
import sys
import time
from contextlib import closing

import msgspec
from kafka import KafkaConsumer, TopicPartition

from gridcast_schemas import load_config
from gridcast_schemas.kinds import FAMILIES
from gridcast_schemas.topics import FEED_NAMES, Topics
from gridcast_streams.bus.address import parse_address
from gridcast_streams.bus.admin import Admin
from gridcast_streams.bus.producer import Producer
from gridcast_streams.store import Board, connect

GRIDCAST = [sys.executable, "-m", "gridcast"]


def wait_for(condition, what="a condition", seconds=300):
    """Returns the condition's first true result."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return result


class Deployment:
    def __init__(self, kafka, redis, prefix, folder):
        self.kafka, self.redis, self.prefix, self.folder = kafka, redis, prefix, folder
        self.topics, self.board = Topics(prefix), Board(connect(redis), prefix)
        self.config_path = folder / "gridcast.toml"
        self.workers = []
        self.configure()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for worker in self.workers:
            worker.kill()
            worker.wait()
            print(f"--- {worker.log.name}\n{worker.log.read_text()[-3000:]}")

    def configure(self, toml="", **worker):
        """`toml` is the text of a configuration; the keywords are those of its [worker] table."""
        table = "".join(f"{k} = {v}\n" for k, v in {"partitions": 2, **worker}.items())
        self.config_path.write_text(f'prefix = "{self.prefix}"\n{toml}\n[worker]\n{table}')
        self.config = load_config(self.config_path)

    @property
    def environment(self):
        servers = {"GRIDCAST_KAFKA": self.kafka, "GRIDCAST_REDIS": self.redis}
        return {**os.environ, **servers, "GRIDCAST_CONFIG": str(self.config_path)}

    def run(self, *arguments, check=True):
        """Run a command of `gridcast` against this deployment."""
        command = [*GRIDCAST, *map(str, arguments)]
        done = subprocess.run(
            command, env=self.environment, cwd=self.folder, capture_output=True, text=True
        )
        assert not check or done.returncode == 0, done.stderr
        return done

    def start_worker(self, *arguments, wait=True, program=GRIDCAST):
        log = self.folder / f"worker-{len(self.workers)}.log"
        with log.open("wb") as out:
            command = [*program, "worker", *arguments]
            worker = subprocess.Popen(
                command, env=self.environment, cwd=self.folder, stdout=out, stderr=out
            )
        worker.log = log
        self.workers.append(worker)
        if wait:
            wait_for(lambda: (report := self.report_of(worker)) and report.ready, "the worker")
        return worker

    def report_of(self, worker):
        assert worker.poll() is None, f"the worker has exited:\n{worker.log.read_text()}"
        return next((r for r in self.board.workers() if r.name.endswith(f"-{worker.pid}")), None)

    def stop_worker(self, worker):
        worker.terminate()
        assert worker.wait(60) == 0, worker.log.read_text()

    def admin(self):
        return Admin(parse_address(self.kafka), self.config)

    def send(self, topic, *messages):
        """Bytes go as they are, and anything else as JSON."""
        with Producer(self.kafka, self.config) as producer:
            for message in messages:
                text = message if isinstance(message, bytes) else msgspec.json.encode(message)
                producer.send(topic, text)

    def drain(self, families=FAMILIES, inputs=None, seconds=300):
        """Wait until the workers have processed all that was sent so far."""
        if inputs is None:
            inputs = {*map(self.topics.readings, FEED_NAMES), self.topics.commands}
        with self.admin() as admin:
            described = admin.describe()
            for topics in inputs, set(map(self.topics.log, families)):
                spans = {
                    (topic, partition): admin.span(topic, partition)
                    for topic in topics
                    for partition in range(described[topic].partitions)
                }
                wait_for(lambda spans=spans: self._reached(spans), "the workers", seconds)

    def _reached(self, spans):
        done = {
            (part.topic, part.partition): part.offset or 0
            for report in self.board.workers()
            for part in report.partitions
        }
        return all(done.get(place, 0) >= end for place, (_, end) in spans.items())

    def read(self, topic):
        """Yield the value of each message that a topic holds now, a partition at a time."""
        settings = parse_address(self.kafka).settings
        with closing(KafkaConsumer(**settings, enable_auto_commit=False)) as consumer:
            places = [TopicPartition(topic, i) for i in consumer.partitions_for_topic(topic)]
            for place, end in consumer.end_offsets(places).items():
                consumer.assign([place])
                consumer.seek_to_beginning(place)
                while consumer.position(place) < end:
                    for record in consumer.poll(timeout_ms=500).get(place, ()):
                        yield record.value
