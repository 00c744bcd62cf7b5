"""A plot with two axes, in percent of its width and height, so that it fits any page and its text keeps its size."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.ticker import MaxNLocator

from causal_aim.arrays import Floats
from causal_aim.readable import readable
from causal_aim.report.axis import Axis

Ticks = Sequence[tuple[float, str]]

_SHORT = 5  # characters: seven longer labels would overlap on a phone


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """A line through the `values`. Its `span`, low and high, is drawn as a band, or as whiskers if it has `dots`."""

    name: str
    colour: int
    x: Floats
    values: Floats
    span: Floats | None = None
    dots: bool = False
    dashed: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Chart:
    """It shows `x_range` across, and from the first of `y_ticks` to the last."""

    x_title: str
    y_title: str
    x_range: tuple[float, float]
    x_ticks: Ticks
    y_ticks: Ticks
    series: Sequence[Series]

    def x(self, value: float) -> str:
        return f"{100 * (value - self.x_range[0]) / (self.x_range[1] - self.x_range[0]):.2f}"

    def y(self, value: float) -> str:
        low, high = self.y_ticks[0][0], self.y_ticks[-1][0]
        return f"{100 * (high - value) / (high - low):.2f}"

    def line(self, series: Series) -> str:
        return self._points(series.x, series.values)

    def band(self, series: Series) -> str:
        assert series.span is not None
        return self._points(np.r_[series.x, series.x[::-1]], np.r_[series.span[0], series.span[1][::-1]])

    def _points(self, across: Floats, up: Floats) -> str:
        return " ".join(f"{self.x(x)},{self.y(y)}" for x, y in zip(across, up, strict=True))


def ticks_around(series: Sequence[Series], *, percent: bool = False) -> Ticks:
    """Round ones that take in the lines and their spans."""
    values = np.concatenate([np.ravel(own.values if own.span is None else own.span) for own in series])
    return labelled(Axis.around(values, zero=False).ticks, percent=percent)


def ticks_within(low: float, high: float) -> Ticks:
    most = 6 if len(readable(high)) <= _SHORT else 3
    ticks = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, high)
    return labelled([own for tick in ticks if low <= (own := float(f"{tick:.10g}")) <= high])


def labelled(ticks: Sequence[float], *, percent: bool = False) -> Ticks:
    """With the digits that tell them apart."""
    unit, sign = (100, "%") if percent else (1, "")
    step = min(unit * np.diff(ticks).min(initial=np.inf), 1)
    return [(tick, readable(unit * tick, 10.01 * step) + sign) for tick in ticks]
