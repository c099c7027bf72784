"""Line charts as inline SVG: a chart library's script would add megabytes to every report."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from gridcast.report.markup import Markup, tag

_WIDTH, _HEIGHT = 480, 240
_LEFT, _RIGHT, _TOP, _BOTTOM = 54, 458, 24, 200
_MOST_DOTS = 16

Ticks = Sequence[tuple[float, str]]
Values = Sequence[float | None]


@dataclass(frozen=True)
class Line:
    """With `low`, a band from there up to `y`. `style` names a class of report.css."""

    name: str
    style: str
    x: Sequence[float]
    y: Values
    low: Values | None = None


def _round_ticks(low: float, high: float) -> list[float]:
    """About five round numbers within a range."""
    power = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(m * power for m in (1, 2, 5, 10, 20) if m * power >= (high - low) / 6)
    return [i * step for i in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _scale(low: float, high: float, start: int, end: int) -> Callable[[float], float]:
    if high == low:
        return lambda value: (start + end) / 2
    return lambda value: round(start + (value - low) / (high - low) * (end - start), 1)


def _label(value: float) -> str:
    return f"{value / 1e3:,g}k" if abs(value) >= 1e5 else f"{value:,g}"


def _shapes(line: Line, x: Callable[[float], float], y: Callable[[float], float]) -> list[Markup]:
    def points(values: Values) -> list[tuple[float, float] | None]:
        pairs = zip(line.x, values, strict=True)
        return [None if v is None else (x(at), y(v)) for at, v in pairs]

    def path(run: Sequence[tuple[float, float] | None]) -> str:
        return "M" + " ".join(f"{point[0]},{point[1]}" for point in run if point)

    upper = points(line.y)
    if line.low is not None:
        outline = [*upper, *points(line.low)[::-1]]
        return [tag("path", d=path(outline) + "Z", class_=line.style)] if any(outline) else []
    runs = [list(run) for known, run in groupby(upper, bool) if known]
    dots = [
        point for point in upper if point and len(upper) <= _MOST_DOTS and line.style != "ideal"
    ]
    return [
        tag("path", d="".join(map(path, runs)), class_=line.style),
        *(tag("circle", cx=cx, cy=cy, r=3, class_=line.style) for cx, cy in dots),
    ]


def line_chart(
    title: str, lines: Sequence[Line], ticks: Ticks, x_title: str, unit: str, from_zero: bool = True
) -> Markup:
    values = [v for line in lines for v in (*line.y, *(line.low or ())) if v is not None]
    values += [0.0] if from_zero or not values else []
    places = [at for line in lines for at in line.x] + [at for at, _ in ticks] or [0.0]
    low, high = min(values), max(values)
    flat = high - low <= 1e-9 * max(abs(low), abs(high), 1e-9)
    high += (abs(high) or 1) if flat else 0.04 * (high - low)
    levels = _round_ticks(low, high)
    x = _scale(min(places), max(places), _LEFT, _RIGHT)
    y = _scale(low, high, _BOTTOM, _TOP)
    drawing = tag(
        "svg",
        *(tag("path", d=f"M{_LEFT},{y(level)}H{_RIGHT}", class_="grid") for level in levels),
        *(tag("text", _label(v), x=_LEFT - 8, y=y(v) + 4, text_anchor="end") for v in levels),
        *(tag("text", text, x=x(at), y=_BOTTOM + 17, text_anchor="middle") for at, text in ticks),
        tag("text", unit, x=4, y=11),
        tag("text", x_title, x=(_LEFT + _RIGHT) // 2, y=_HEIGHT - 4, text_anchor="middle"),
        *(shape for line in lines for shape in _shapes(line, x, y)),
        viewBox=f"0 0 {_WIDTH} {_HEIGHT}",
        role="img",
        aria_label=title,
    )
    legend = (tag("span", tag("i", class_=line.style), line.name) for line in lines)
    return tag("figure", tag("figcaption", title), drawing, tag("p", *legend, class_="legend"))


def spaced(ticks: Ticks, most: int = 7) -> Ticks:
    return ticks[:: max(1, -(-len(ticks) // most))]
