"""A horizontal scale for the page's plots, in percent of a plot's width."""

from collections.abc import Iterable
from dataclasses import dataclass

from matplotlib.ticker import MaxNLocator

_MARGIN = 8  # percent, at each end: room for half of a tick's label


@dataclass(frozen=True)
class Axis:
    ticks: tuple[float, ...]

    @classmethod
    def around(cls, values: Iterable[float]) -> "Axis":
        """Round ticks that take in the values and zero."""
        points = [0.0, *values]
        locator = MaxNLocator(5, steps=[1, 2, 5, 10])
        return cls(
            tuple(float(f"{tick:.10g}") + 0.0 for tick in locator.tick_values(min(points), max(points)))
        )

    def at(self, value: float) -> str:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return f"{_MARGIN + (100 - 2 * _MARGIN) * share:.2f}%"
