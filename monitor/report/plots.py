"""Where the marks of the report's charts go. They are drawn as SVG, which prints and needs no script."""

from collections.abc import Callable, Sequence
from math import ceil, floor, log10
from typing import Final, NamedTuple

from monitor.review.chart import Chart, Line

WIDTH: Final = 760
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 14, 8, 22
_TIME_STEPS: Final = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400)


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float


class Plot(NamedTuple):
    height: int
    area: Box
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    paths: Sequence[tuple[Line, str]] = ()
    bars: Sequence[Box] = ()
    shade: Box | None = None
    rule_x: float | None = None


def price_plot(chart: Chart) -> Plot | None:
    prices = [value for line in chart.lines for value in line.values if value]
    if not prices:
        return None
    area, first, last = _area(180), chart.times[0], max(chart.times[-1], chart.times[0] + 1)
    margin = max((max(prices) - min(prices)) * 0.06, max(prices) / 2000)
    y, y_ticks = _vertical(area, min(prices) - margin, max(prices) + margin, least_places=2)

    def x(time: float) -> float:
        return round(area.x + (time - first) / (last - first) * (area.width - 4), 1)

    def steps(line: Line) -> str:
        path: list[str] = []
        before = None
        for time, value in zip(chart.times, line.values, strict=True):
            if value != before:
                path += [f"H{x(time)}"] if before else []
                path += [f"V{y(value)}" if before else f"M{x(time)} {y(value)}"] if value else []
            before = value
        return "".join([*path, f"H{area.x + area.width}" if before else ""])

    step = next((step for step in _TIME_STEPS if (last - first) / step <= 8), _TIME_STEPS[-1])
    seconds = range(ceil(first / step) * step, floor(last) + 1, step)
    x_ticks = [(x(s), f"{s // 3600:02}:{s // 60 % 60:02}:{s % 60:02}") for s in seconds]
    began, ended = map(x, chart.breach)
    shade = Box(began, area.y, round(ended - began, 1), area.height)
    paths = [(line, steps(line)) for line in chart.lines]
    return Plot(180, area, x_ticks, y_ticks, paths, shade=shade, rule_x=x(chart.raised))


def trend_plot(dates: Sequence[str], values: Sequence[float | None], is_count: bool = False) -> Plot:
    """A bar for each day that has a value."""
    area, top = _area(120), max((value or 0 for value in values), default=0)
    y, y_ticks = _vertical(area, 0, max(top * 1.08, 4 if is_count else 0) or 1, least_places=0)
    slot = area.width / max(len(dates), 1)
    width = round(min(slot * 0.7, 40), 1)
    bars = [
        Box(round(area.x + (at + 0.5) * slot - width / 2, 1), y(value), width, round(y(0) - y(value), 1))
        for at, value in enumerate(values)
        if value
    ]
    labelled = range(0, len(dates), len(dates) // 12 + 1)
    x_ticks = [(round(area.x + (at + 0.5) * slot, 1), dates[at][5:]) for at in labelled]
    return Plot(120, area, x_ticks, y_ticks, bars=bars)


def _area(height: int) -> Box:
    return Box(_LEFT, _TOP, WIDTH - _LEFT - _RIGHT, height - _TOP - _BOTTOM)


def _vertical(
    area: Box, low: float, high: float, least_places: int
) -> tuple[Callable[[float], float], list[tuple[float, str]]]:
    def y(value: float) -> float:
        return round(area.y + (high - value) / (high - low) * area.height, 1)

    most_ticks = area.height // 22
    power = floor(log10((high - low) / most_ticks))
    step = next(n * 10.0**power for n in (1, 2, 5, 10) if (high - low) / (n * 10.0**power) <= most_ticks)
    places = max(least_places, -floor(log10(step)))
    values = (number * step for number in range(ceil(low / step), floor(high / step) + 1))
    return y, [(y(value), f"{value:,.{places}f}") for value in values]
