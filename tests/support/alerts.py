"""Made-up alerts."""

from datetime import timedelta

from gridcast_schemas import Alert
from tests.support.engines import START


def alert(number, event="opened", series="HUB", level="spike", replayed=False):
    time = START + timedelta(minutes=15 * number)
    return Alert(
        id=f"{series}:{number}",
        series=series,
        origin=time,
        time=time,
        minutes=15,
        level=level,
        event=event,
        episode=f"{series}:0",
        probability=0.8,
        threshold=200.0,
        expected_price=450.0,
        q05=90.0,
        q95=2000.0,
        reasons=["the price is rising"],
        replayed=replayed,
    )
