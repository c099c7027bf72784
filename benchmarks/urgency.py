"""How well a price's urgency, which is guessed before the models run, foretells its alert.

The intervals of one real node stand in for the nodes of one interval.
"""

import numpy as np
import polars as pl

from benchmarks.cases import find_cases, parser
from benchmarks.fleet import say
from gridcast_models.core.bank import LIKELY_URGENCY
from gridcast_streams.engine import Engine
from gridcast_streams.router.frames import frame_to_batch
from gridcast_streams.router.routes import kinds_for


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--prices", type=int, default=10_000, help="how many of each case")
    arguments = options.parse_args()
    for case in find_cases(arguments, "price"):
        kinds = list(kinds_for(["lmp"], case.config))
        batch, _ = frame_to_batch(case.readings.filter(pl.col("kind").is_in(kinds)))
        engine, start, rows = Engine("lmp", case.config), 0, []
        for row in np.flatnonzero(~np.isnan(engine.urgency(batch)))[: arguments.prices]:
            engine.process(batch[start:row])
            price, start = batch[row : row + 1], row + 1
            urgency, alerts = engine.urgency(price).item(), engine.process(price).alerts
            rows.append((urgency, len(alerts), any(alert.event == "opened" for alert in alerts)))
        urgency, alerts, opened = np.array(rows).T
        is_likely = urgency >= LIKELY_URGENCY
        say(
            f"{case.name}: {is_likely.mean():.0%} of {len(rows):,} prices are likely. They "
            f"have {alerts[is_likely].sum():.0f} of the {alerts.sum():.0f} alerts, and "
            f"{opened[is_likely].sum():.0f} of the {opened.sum():.0f} that open an episode."
        )


if __name__ == "__main__":
    main()
