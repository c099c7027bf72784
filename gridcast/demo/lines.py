"""What the demo prints."""

from gridcast.cli.tables import format_row, number, percent
from gridcast_schemas import Alert, Forecast

_WIDTHS = (16, 8, 12, -8, -8, -18, -8, 12, 0)
HEADER = format_row(
    ("simulated time", "kind", "series", "actual", "next", "q05 to q95", "in 4h", "unit", ""),
    _WIDTHS,
)


def forecast_line(forecast: Forecast) -> str:
    note = ""
    if chances := forecast.spike_probability:
        note = f"spike {percent(chances[0])}"
    elif pickup := forecast.pickup:
        note = f"{number(pickup.peak_kw[3])} kW after a 4h outage"
    cells = (
        f"{forecast.origin:%Y-%m-%d %H:%M}",
        forecast.kind,
        forecast.series,
        number(forecast.actual),
        number(forecast.value[0]),
        f"{number(forecast.q05[0])} to {number(forecast.q95[0])}",
        number(forecast.value[240 // forecast.minutes - 1]),
        forecast.unit,
        note,
    )
    return format_row(cells, _WIDTHS)


def alert_line(alert: Alert) -> str:
    head = f"{alert.origin:%Y-%m-%d %H:%M}  ALERT     {alert.series}: {alert.level} {alert.event}"
    if alert.event == "cleared":
        return head
    reasons = "" if alert.event == "ongoing" else "".join(f"; {text}" for text in alert.reasons)
    return f"{head}, {percent(alert.probability)} likely above {number(alert.threshold)}{reasons}"
