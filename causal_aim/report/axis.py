"""A horizontal scale for the page's plots, in percent of a plot's width."""

from collections.abc import Iterable
from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

_MARGIN = 8  # percent, at each end: room for half of a tick's label
_SHORT = (0.005, 50_000)  # beyond these sizes, six labels would overlap on a phone
_NARROWEST = 1e-12  # values that are closer to 0 differ from it only by rounding


@dataclass(frozen=True)
class Axis:
    ticks: tuple[float, ...]

    @classmethod
    def around(cls, values: Iterable[float], zero: bool = True) -> "Axis":
        """Round ticks that take in the values, and `zero`."""
        points = [*[0.0] * zero, *values] or [0.0]
        if max(points) - min(points) < _NARROWEST:
            points = [points[0] - 1, points[0] + 1]
        size = max(map(abs, points))
        locator = MaxNLocator(5 if _SHORT[0] < size < _SHORT[1] else 3, steps=[1, 2, 5, 10])
        return cls(
            tuple(float(f"{tick:.10g}") + 0.0 for tick in locator.tick_values(min(points), max(points)))
        )

    def at(self, value: float) -> str:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return f"{_MARGIN + (100 - 2 * _MARGIN) * share:.2f}%"
