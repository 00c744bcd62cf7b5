"""The kinds of model. Each maps its `index`, a few linear functions of the features, to as many residuals."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from scipy.special import expit

from causal_aim.arrays import Floats, Integers
from causal_aim.data.joint import JointRows
from causal_aim.methods.joint.models import added, chances, in_each_arm
from causal_aim.methods.targeted.models import LARGEST_LOG_ODDS


class Family(Protocol):
    logistic: ClassVar[bool]

    def residuals(self, rows: JointRows, index: Floats) -> Floats: ...

    def size(self, index: Floats) -> Floats:
        """The most that a row's residual can be, given its covariates alone."""

    def expected(self, index: Floats, presence: Floats) -> tuple[Floats, Floats]:
        """The residuals' fitted part, and its derivatives by the index, if rows are seen in each arm by `presence`."""


class Propensity:
    """A multinomial logit, with a row for each arm."""

    logistic: ClassVar[bool] = True

    def residuals(self, rows: JointRows, index: Floats) -> Floats:
        return (np.arange(len(index))[:, None] == rows.arm) - chances(index)

    def size(self, index: Floats) -> Floats:
        e = chances(index)
        return np.sqrt(added(e**2) + 1 - 2 * e.min(axis=0))

    def expected(self, index: Floats, presence: Floats) -> tuple[Floats, Floats]:
        e = chances(index)
        return e, e[:, None] * (np.eye(len(e))[:, :, None] - e)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A linear model of (y − centre) / sd, whose residuals are clipped at the `limit`."""

    logistic: ClassVar[bool] = False

    position: int
    centre: float
    sd: float
    limit: float

    def residuals(self, rows: JointRows, index: Floats) -> Floats:
        left = (rows.y[self.position] - self.centre) / self.sd - own(in_each_arm(index), rows.arm)
        return _shared_and_own(np.nan_to_num(left).clip(-self.limit, self.limit), rows, index)

    def size(self, index: Floats) -> Floats:
        return np.full(index.shape[1], self.limit)

    def expected(self, index: Floats, presence: Floats) -> tuple[Floats, Floats]:
        return _by_arm(presence * in_each_arm(index), presence)


@dataclass(frozen=True)
class Response:
    """A logistic model of whether a row has an outcome."""

    logistic: ClassVar[bool] = True

    position: int

    def residuals(self, rows: JointRows, index: Floats) -> Floats:
        return _shared_and_own(
            ~np.isnan(rows.y[self.position]) - own(self.chances(index), rows.arm), rows, index
        )

    def size(self, index: Floats) -> Floats:
        return np.abs(self.chances(index) - 1 / 2).max(axis=0) + 1 / 2

    def expected(self, index: Floats, presence: Floats) -> tuple[Floats, Floats]:
        seen = self.chances(index)
        return _by_arm(presence * seen, presence * seen * (1 - seen))

    @staticmethod
    def chances(index: Floats) -> Floats:
        return expit(in_each_arm(index).clip(-LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))


def own(by_arm: Floats, arm: Integers) -> Floats:
    """Each row's value in the arm that it is in."""
    return by_arm[arm, np.arange(len(arm))]


def _shared_and_own(residuals: Floats, rows: JointRows, index: Floats) -> Floats:
    return np.vstack([residuals, residuals * (np.arange(len(index) - 1)[:, None] == rows.arm)])


def _by_arm(values: Floats, slopes: Floats) -> tuple[Floats, Floats]:
    parts = np.vstack([np.ones(len(values)), np.eye(len(values))])
    return parts @ values, np.einsum("ja,ka,ai->jki", parts, parts, slopes, optimize=True)
