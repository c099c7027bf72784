from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from tests.support.engines import Run, series


def test_last_week_is_the_same_time_on_the_clock_before_across_and_after_its_change():
    start, zone = datetime(2024, 3, 18, tzinfo=UTC), ZoneInfo("Europe/Paris")
    run = Run("load", ["last_week"], {"timezone": zone.key})
    table = run.feed(series("load", np.arange(24 * 24), minutes=60, start=start)).table([60, 2880])
    for time, value in table.select("time", "value").iter_rows():
        before = time.astimezone(zone) - timedelta(days=7)
        if before > start and before.hour != 2:
            assert value == (before - start) / timedelta(hours=1)
