"""Faults against real servers and three workers, beside an undisturbed run. Simulated data."""

import argparse
import contextlib
import io
import statistics
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.chaos import run_chaos

TAKEOVER_TARGET_SECONDS = 15


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    say, logs = partial(print, file=sys.stdout, flush=True), io.StringIO()
    try:
        with TemporaryDirectory() as folder, contextlib.redirect_stdout(logs):
            verdict = run_chaos(Path(folder), arguments.faults, arguments.seed, say=say)
    except BaseException:
        say(logs.getvalue())
        raise
    times = verdict.takeover_seconds
    say(f"{verdict.faults.total()} faults: {dict(verdict.faults)}")
    say(f"{verdict.readings} readings, {verdict.forecasts} forecasts, {verdict.alerts} alerts")
    say(f"{verdict.repeats} forecasts were repeated; {len(verdict.problems)} problems")
    say(f"takeover: median {statistics.median(times):.1f} s, longest {max(times):.1f} s")
    say("\n".join(verdict.problems[:20]))
    short = verdict.faults.total() < arguments.faults
    sys.exit(bool(verdict.problems) or short or max(times) > TAKEOVER_TARGET_SECONDS)


if __name__ == "__main__":
    main()
