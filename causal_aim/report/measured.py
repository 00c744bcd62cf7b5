"""The lines of the balance and heterogeneity plots, for a release that measured them."""

from dataclasses import dataclass
from typing import Any

from causal_aim.inference.analysis import balance, heterogeneity
from causal_aim.releases.release import Release
from causal_aim.report.axis import Axis

_BALANCE_LINES, _HETEROGENEITY_LINES = 25, 10


@dataclass(frozen=True, kw_only=True)
class Measured:
    """The most telling lines of each table, out of so many `terms`."""

    terms: int
    balance: list[Any]
    heterogeneity: list[Any]

    @classmethod
    def of(cls, release: Release, level: float) -> "Measured | None":
        """None if no covariate varies."""
        gaps, slopes = (list(table(release, level).itertuples()) for table in (balance, heterogeneity))
        measured = cls(
            terms=len(gaps),
            balance=sorted(gaps, key=_size)[:_BALANCE_LINES],
            heterogeneity=sorted(slopes, key=_clearness)[:_HETEROGENEITY_LINES],
        )
        return measured if gaps else None

    @property
    def balance_axis(self) -> Axis:
        ends = ((line.low, line.high, line.adjusted_low, line.adjusted_high) for line in self.balance)
        return Axis.around([-0.1, 0.1, *(end for four in ends for end in four)])

    @property
    def heterogeneity_axis(self) -> Axis:
        return Axis.around(end for line in self.heterogeneity for end in (line.low, line.high))


def _size(line: Any) -> float:
    return -abs(line.value)


def _clearness(line: Any) -> float:
    return -abs(line.value) / max(line.std_error, 1e-300)
