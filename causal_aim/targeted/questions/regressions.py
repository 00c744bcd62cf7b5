"""The two kinds of regression. Each is linear in the features, on a scale where its residual has variance 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.inference.normal import symmetric_power

_LARGEST_LOG_ODDS = 12.0  # between two labels, so that no chance is 0


def added(values: Floats) -> Floats:
    """The sum over the first axis, in one order, so that a row's value does not depend on its block."""
    return sum(values[1:], values[0])


def mapped(matrix: Floats, values: Floats) -> Floats:
    """`matrix @ values`, likewise. Zeros are skipped, since some matrices are mostly that."""
    result = np.zeros((len(matrix), *np.shape(values[0])))
    for k, j in zip(*np.nonzero(matrix), strict=True):
        result[k] += matrix[k, j] * values[j]
    return result


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    """A multinomial logit of each row's `label`, which has these `shares`. A `known` one has no slopes to fit.

    Its `stake` is how much bias its error can bring, beside a propensity's.
    """

    label: Callable[[Rows], Integers]
    shares: Floats
    on_arms: bool = False
    known: bool = False
    seen: float = 1.0
    stake: float = 1.0

    @property
    def size(self) -> int:
        return len(self.shares) - 1

    @cached_property
    def whitener(self) -> Floats:
        """(size, labels): it turns a label's indicators into uncorrelated numbers of variance 1."""
        contrasts = helmert(len(self.shares))
        covariance = contrasts @ (np.diag(self.shares) - np.outer(self.shares, self.shares)) @ contrasts.T
        return symmetric_power(covariance, -1 / 2) @ contrasts

    @property
    def peak(self) -> float:
        """The length of the rarest label's residual."""
        return float(np.sqrt(1 / self.shares.min() - 1))

    @property
    def log_odds(self) -> float:
        """Of the rarest label, for each unit of the index."""
        return self.peak + 1 / self.peak

    def given(self, covariance: Floats) -> "Choice":
        """With what follows from the covariance of all the regressions' indices, as they are fitted so far."""
        return self

    def chances(self, index: Floats) -> Floats:
        logits = mapped(self.whitener.T, index)
        logits += np.log(self.shares)[:, None]
        logits -= logits.max(axis=0)
        odds = np.exp(logits.clip(-_LARGEST_LOG_ODDS, 0, out=logits), out=logits)
        return np.divide(odds, added(odds), out=odds)

    def residuals(self, rows: Rows, index: Floats) -> Floats:
        return self.whitener.take(self.label(rows), axis=1) - mapped(self.whitener, self.chances(index))


@dataclass(frozen=True, kw_only=True, eq=False)
class Mean:
    """A linear regression of each row's `value`, which may be blank, on the features and the arms.

    `excess` is the standard deviation that its tails add to a normal bulk's, which a fit of clipped residuals does not
    see. No residual below `least_window` is to be clipped from a score. By design, only a part of the rows is `seen`.
    A curve or a slope that stands in for it has `stretch` times its noise. With less `emphasis` it is fitted with more
    noise, and the others with less. If it `follows` another regression, its fit shares that one's noise, as far as the
    arms show a slope.
    """

    value: Callable[[Rows], Floats]
    centre: float
    sd: float
    excess: float
    least_window: float
    bounds: tuple[float, float]
    on_arms: bool = True
    known: bool = False
    size: int = 1
    stretch: float = 1.0
    follows: int | None = None
    emphasis: float = 1.0
    seen: float = 1.0

    @property
    def limits(self) -> Floats:
        """Of an index that is not absurd: a standard deviation beyond the bounds."""
        return (np.array(self.bounds) - self.centre) / self.sd + [-1, 1]

    def given(self, covariance: Floats) -> "Mean":
        return self

    def residuals(self, rows: Rows, index: Floats) -> Floats:
        values = self.value(rows)
        residuals = (values - self.centre) / self.sd - index
        np.copyto(residuals, 0, where=np.isnan(values))
        return residuals


Regression = Choice | Mean
