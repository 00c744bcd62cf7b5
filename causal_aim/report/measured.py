"""The arms, their overlap and balance, and the effect's heterogeneity, for a release that measured them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from causal_aim.arrays import Floats
from causal_aim.errors import InputError
from causal_aim.inference.description import balance, heterogeneity
from causal_aim.inference.profiles import ArmSummary
from causal_aim.releases.release import Release
from causal_aim.report.arms import Overlap
from causal_aim.report.axis import Axis

_BALANCE_LINES, _HETEROGENEITY_LINES = 25, 10


@dataclass(frozen=True)
class Figure:
    """An estimate, its standard error and its interval."""

    value: float
    error: float
    span: tuple[float, float]

    @classmethod
    def of(cls, value: float, error: float, level: float, limits: tuple[float, float]) -> "Figure | None":
        """None if it is unknown."""
        low, high = _span(value, error, level).clip(*limits)
        return None if np.isnan(value) else cls(float(np.clip(value, *limits)), error, (low, high))


def arm_lines(arms: ArmSummary, level: float) -> list[list[Figure | None]]:
    """Each arm's share of the rows, and then its mean of each outcome."""
    values, errors = (
        np.vstack([arms.shares, arms.means]).T,
        np.vstack([arms.share_errors, arms.mean_errors]).T,
    )
    return [
        [
            Figure.of(value, error, level, limits)
            for value, error, limits in zip(*pair, [(0, 1), *arms.windows], strict=True)
        ]
        for pair in zip(values, errors, strict=True)
    ]


@dataclass(frozen=True, kw_only=True)
class Counted:
    """The real rows' overlap. The `draws` differ by what is not known of it."""

    overlap: Overlap
    draws: list[Overlap]
    level: float

    @classmethod
    def of(cls, chances: Floats, level: float) -> "Counted":
        whole = Overlap.of(chances.ravel(), chances.ravel())
        return cls(overlap=whole, draws=[Overlap.of(draw, draw) for draw in chances], level=level)

    def span(self, part: str) -> Floats:
        """The interval of a part of the overlap, with its two ends on the first axis."""
        draws = np.array([getattr(overlap, part) for overlap in self.draws])
        return _span(getattr(self.overlap, part), draws.std(axis=0, ddof=1), self.level).clip(0, 1)


@dataclass(frozen=True)
class Terms:
    """The most telling `lines` of a table that has so many in all."""

    lines: list[Any]
    count: int
    axis: Axis

    @classmethod
    def of(cls, table: pd.DataFrame, sizes: pd.Series, most: int, *marks: float) -> "Terms":
        shown = table.loc[sizes.abs().sort_values(ascending=False, kind="stable").index[:most]]
        ends = shown.filter(regex="(low|high)$").to_numpy().ravel()
        return cls(shown.to_dict("records"), len(table), Axis.around([*marks, *ends]))


def linked(release: Release, level: float) -> tuple[Terms, list[Terms]] | None:
    """The balance, and each outcome's heterogeneity. None if they were not measured, or no covariate varies."""
    try:
        gaps, slopes = balance(release, level), heterogeneity(release, level)
    except InputError:
        return None
    if gaps.empty:
        return None
    tables = (
        [table for _, table in slopes.groupby("outcome", sort=False)] if "outcome" in slopes else [slopes]
    )
    return Terms.of(gaps, gaps["value"], _BALANCE_LINES, -0.1, 0.1), [
        Terms.of(table, table["value"] / table["std_error"].clip(1e-300), _HETEROGENEITY_LINES)
        for table in tables
    ]


def _span(value: Floats | float, error: Floats | float, level: float) -> Floats:
    reach = ndtri((1 + level) / 2) * error
    return np.array([value - reach, value + reach])
