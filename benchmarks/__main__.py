"""Run the benchmarks one after another. Those on real cases need --data or GRIDCAST_DATA."""

import argparse
import os
import subprocess
import sys

ON_CASES = (
    "ni",
    "lmp",
    "lmp_ahead",
    "lmp_paper",
    "urgency",
    "load",
    "load_papers",
    "meter",
    "meter_paper",
    "meter_speed",
    "pickup_lag",
    "equivalence",
    "faults",
    "backfill",
    "stock_models",
    "drift",
)
SIMULATED = (
    "meter_gridlabd",
    "meter_inputs",
    "speed",
    "streaming",
    "million",
    "snapshots",
    "takeover",
    "market",
    "files",
    "memory",
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(ON_CASES + SIMULATED)}")
    parser.add_argument("--data", default=os.environ.get("GRIDCAST_DATA"), help="the cases' folder")
    arguments = parser.parse_args()
    if not arguments.data and not arguments.names:
        print("No --data: running only those on simulated data. See docs/benchmarks.md.")
    names = arguments.names or (ON_CASES + SIMULATED if arguments.data else SIMULATED)
    environment = {**os.environ, "GRIDCAST_DATA": arguments.data or ""}
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, env=environment).returncode:
            failed.append(name)
    sys.exit(f"failed: {', '.join(failed)}" if failed else 0)


if __name__ == "__main__":
    main()
