"""The arms, their overlap and balance, and the effect's heterogeneity, for a release that measured them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from causal_aim.arrays import Floats
from causal_aim.inference.analysis import analysis_of
from causal_aim.inference.description import balance, heterogeneity, treatment_chances
from causal_aim.inference.profiles import Profiled
from causal_aim.releases.release import Release
from causal_aim.report.arms import Overlap
from causal_aim.report.axis import Axis

_BALANCE_LINES, _HETEROGENEITY_LINES = 25, 10


@dataclass(frozen=True, kw_only=True)
class ArmLine:
    """`mean` is None if the arm cannot be told from empty. Each span is an interval."""

    share: float
    share_error: float
    share_span: tuple[float, float]
    mean: float | None
    mean_error: float
    mean_span: tuple[float, float]


def arm_lines(release: Release, level: float) -> tuple[list[ArmLine], tuple[float, float]] | None:
    """The control's and the treated arm's, and the range that their outcomes were clipped to."""
    if not isinstance(analysis := analysis_of(release), Profiled):
        return None
    arms = analysis.arms()
    lines = [
        ArmLine(
            share=share,
            share_error=arms.share_error,
            share_span=tuple(_span(share, arms.share_error, level).clip(0, 1)),
            mean=None if np.isnan(mean) else mean,
            mean_error=error,
            mean_span=tuple(_span(mean, error, level).clip(*arms.window)),
        )
        for share, mean, error in zip(arms.shares, arms.means, arms.mean_errors, strict=True)
    ]
    return lines, arms.window


@dataclass(frozen=True, kw_only=True)
class Measured:
    """The most telling lines of each table, out of so many `terms`. The `overlaps` differ by what is not known."""

    terms: int
    balance: list[Any]
    heterogeneity: list[Any]
    overlap: Overlap
    overlaps: list[Overlap]
    level: float

    @classmethod
    def of(cls, release: Release, level: float) -> "Measured | None":
        """None if no covariate varies."""
        gaps, slopes = (list(table(release, level).itertuples()) for table in (balance, heterogeneity))
        if not gaps:
            return None
        chances = treatment_chances(release)
        return cls(
            terms=len(gaps),
            balance=sorted(gaps, key=_size)[:_BALANCE_LINES],
            heterogeneity=sorted(slopes, key=_clearness)[:_HETEROGENEITY_LINES],
            overlap=Overlap.of(chances.ravel(), chances.ravel()),
            overlaps=[Overlap.of(draw, draw) for draw in chances],
            level=level,
        )

    def span(self, part: str) -> Floats:
        """The interval of a part of the overlap, with its two ends on the first axis."""
        draws = np.array([getattr(overlap, part) for overlap in self.overlaps])
        return _span(getattr(self.overlap, part), draws.std(axis=0, ddof=1), self.level).clip(0, 1)

    @property
    def balance_axis(self) -> Axis:
        ends = ((line.low, line.high, line.adjusted_low, line.adjusted_high) for line in self.balance)
        return Axis.around([-0.1, 0.1, *(end for four in ends for end in four)])

    @property
    def heterogeneity_axis(self) -> Axis:
        return Axis.around(end for line in self.heterogeneity for end in (line.low, line.high))


def _span(value: Floats | float, error: Floats | float, level: float) -> Floats:
    reach = ndtri((1 + level) / 2) * error
    return np.array([value - reach, value + reach])


def _size(line: Any) -> float:
    return -abs(line.value)


def _clearness(line: Any) -> float:
    return -abs(line.value) / max(line.std_error, 1e-300)
