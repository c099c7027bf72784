"""What a snapshot costs after each interval, beside encoding the whole state. Simulated data."""

import argparse
import time
from pathlib import Path

import numpy as np

from benchmarks.fleet import Fleet, messages, say
from gridcast_schemas import load_config
from gridcast_streams.engine import Engine
from gridcast_streams.incremental import SnapshotWriter
from gridcast_streams.router import decode_messages
from gridcast_streams.snapshot import copy_state, encode_state

COUNTS = {"lmp": 10, "load": 10, "meter": 1024}


def measure(fleet: Fleet, intervals: int) -> None:
    engine, writer = Engine(fleet.family, load_config()), SnapshotWriter()
    engine.add_state(copy_state(fleet.state()))
    sizes, previous, rows = {}, [], []
    for _ in range(intervals + 1):
        batch = decode_messages(messages(fleet.readings(fleet.next_values()), 1000)).batch
        writer.before_change(batch.names)
        engine.process(batch)
        started = time.process_time()
        capture = writer.capture({"engine": engine.get_state()})
        listed = time.process_time()
        encoded = capture.encode()
        writer.confirm(capture)
        done = time.process_time()
        whole = len(encode_state(engine.get_state()))
        seconds = listed - started, done - started, time.process_time() - done
        sizes |= {piece: len(data) for piece, data in encoded.pieces.items()}
        held = sum(sizes[piece] for piece in {*previous, *encoded.needed})
        previous, written = encoded.needed, sum(map(len, encoded.pieces.values()))
        rows.append((*seconds, written, held, whole))
    waited, cpu, whole_cpu, written, held, whole = np.mean(rows[1:], 0) / len(fleet.names)
    say(f"{fleet.family}, per series, in pieces and whole:")
    say(f"  CPU {1e3 * cpu:.3f} and {1e3 * whole_cpu:.3f} ms; the engine waits {1e3 * waited:.3f}")
    say(f"  written {written / 1e3:,.1f} and {whole / 1e3:,.1f} kB")
    say(f"  both snapshots {held / 1e3:,.1f} and {2 * whole / 1e3:,.1f} kB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--intervals", type=int, default=96, help="at most 150")
    parser.add_argument("--keep", type=Path, help="a folder for the few series' warm state")
    arguments = parser.parse_args()
    for family, count in COUNTS.items():
        measure(Fleet(family, count, arguments.keep), arguments.intervals)


if __name__ == "__main__":
    main()
