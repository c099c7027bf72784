"""Memory and state over ten years of simulated readings of all kinds, through the engine."""

import argparse
import os
import subprocess
from itertools import islice

from gridcast.demo.simulator import SPIKE_ABOVE, simulated_days
from gridcast_schemas import load_config
from gridcast_streams.history import play
from gridcast_streams.pipeline import Pipeline
from gridcast_streams.snapshot import pack_state


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10)
    parser.add_argument("--minutes", type=int, default=60, choices=[15, 30, 60])
    arguments = parser.parse_args()
    config = {"timezone": "America/Chicago", "holidays": "US", "lmp": {"spike_above": SPIKE_ABOVE}}
    pipeline = Pipeline(load_config(config))
    days = simulated_days(1_420_070_400, minutes=arguments.minutes, meters=3)
    print("year  resident MB  state kB: " + ", ".join(pipeline.engines))
    for year in range(1, arguments.years + 1):
        for item in play(islice(days, 365)):
            list(pipeline.process(item))
        resident = int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(os.getpid())]))
        sizes = [
            len(pack_state(engine.get_state())) // 1000 for engine in pipeline.engines.values()
        ]
        print(f"{year:4}  {resident / 1000:11.0f}  {sizes}", flush=True)


if __name__ == "__main__":
    main()
