"""The regressions' coefficients, and their values at some rows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.blocks import Block
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.features import Features
from causal_aim.targeted.measure.people import FEATURE_STEP, on_grid, times
from causal_aim.targeted.questions.regressions import Choice, Mean, Regression

_COEFFICIENT_STEP = 2.0**-20  # on this grid a row's index is exact, whatever adds it up
_LARGEST_COEFFICIENT = 250.0  # so that the sum stays within a float's 53 bits
_LEAST_BETWEEN = 0.01  # of a response's variance: with less between the arms, they show no slope on it
_STEEPEST = 2.0  # of such a slope, in standard deviations
_CHOICE_GAIN = 0.7  # the weight of a logit's residual in the gradient, beside a response's


def arm_features(arms: Choice) -> Floats:
    """(arms − 1, arms): centred, uncorrelated, and of length 1 at most."""
    return on_grid((arms.whitener - (arms.whitener @ arms.shares)[:, None]) / arms.peak, FEATURE_STEP)


@dataclass(frozen=True, kw_only=True, eq=False)
class Models:
    """The `coefficients` have a row for each index of each regression, and columns for the features and then the arms.

    The first regression is the propensity. `spreads` are the residuals' sizes.
    """

    regressions: Sequence[Regression]
    features: Features
    coefficients: Floats
    spreads: Floats

    @classmethod
    def unfitted(cls, regressions: Sequence[Regression], features: Features) -> "Models":
        shape = sum(r.size for r in regressions), len(features.variances) + regressions[0].size
        return cls(
            regressions=regressions,
            features=features,
            coefficients=np.zeros(shape),
            spreads=np.ones(shape[0]),
        )

    @property
    def propensity(self) -> Choice:
        first = self.regressions[0]
        assert isinstance(first, Choice)
        return first

    @cached_property
    def response_regressions(self) -> list[int]:
        """The linear regressions' positions among all."""
        return [k for k, r in enumerate(self.regressions) if isinstance(r, Mean)]

    @cached_property
    def spans(self) -> list[slice]:
        """Each regression's rows."""
        return [slice(*ends) for ends in pairwise(np.cumsum([0, *(r.size for r in self.regressions)]))]

    @cached_property
    def responses(self) -> list[int]:
        """The rows of the linear regressions."""
        return [self.spans[k].start for k in self.response_regressions]

    @cached_property
    def choices(self) -> list[int]:
        """The rows of the logits."""
        return [k for k in range(len(self.coefficients)) if k not in self.responses]

    @cached_property
    def peaks(self) -> Floats:
        """For each row of a logit, the length of its rarest label's residual."""
        return np.repeat(
            [r.peak if isinstance(r, Choice) else 0 for r in self.regressions],
            [r.size for r in self.regressions],
        )

    @property
    def confounded(self) -> bool:
        """Whether any choice, of an arm, of having an outcome or of being followed, may depend on the covariates."""
        return self.stake > 0

    @property
    def stake(self) -> float:
        """The largest of those that are fitted."""
        return max(r.stake * (not r.known) for r in self.regressions if isinstance(r, Choice))

    @property
    def log_odds(self) -> float:
        """Of the rarest arm, for each unit of the propensity's index."""
        return self.propensity.log_odds

    @cached_property
    def arms(self) -> Floats:
        return arm_features(self.propensity)

    @property
    def width(self) -> int:
        return len(self.features.variances)

    @cached_property
    def variances(self) -> Floats:
        """The features' and the arms'."""
        return np.r_[self.features.variances, self.arms**2 @ self.propensity.shares]

    @cached_property
    def radius(self) -> float:
        """A typical row's length, with its arm's features."""
        return float(np.sqrt(self.features.variances.sum() + 1))

    @property
    def far(self) -> Floats:
        """For each feature, near 1 if it is a rare label. Its rows are far out, so every query clips them."""
        peaks = [abs(1 - 2 * t.mean) / t.sd if t and t.code is not None else 0 for t in self.features.terms]
        squares = (peaks * self.features.units) ** 2
        return squares / (squares + self.radius**2)

    @cached_property
    def contrasts(self) -> list[Floats]:
        """What each arm adds to each regression's indices."""
        return [self.coefficients[span, self.width :] @ self.arms for span in self.spans]

    @cached_property
    def gains(self) -> Floats:
        """What makes each residual about 1 long, or a little less. A rare value's counts, however rare it is."""
        gains = [
            np.full(r.size, _CHOICE_GAIN / r.peak**0.5)
            if isinstance(r, Choice)
            else 1 / np.maximum(self.spreads[span], r.least_window / r.sd / 2)
            for r, span in zip(self.regressions, self.spans, strict=True)
        ]
        return np.concatenate([own * (not r.known) for own, r in zip(gains, self.regressions, strict=True)])

    @cached_property
    def emphases(self) -> Floats:
        each = [r.emphasis if isinstance(r, Mean) else 1.0 for r in self.regressions]
        return np.repeat(each, [r.size for r in self.regressions])

    @property
    def step_gains(self) -> Floats:
        """What each residual is multiplied by, in a row's gradient."""
        return self.gains * self.emphases

    @property
    def couplings(self) -> Floats:
        """Each residual's slope on the one that it follows, as the arms' contrasts give it: (rows, rows)."""
        slopes, shares = np.zeros((len(self.coefficients),) * 2), self.propensity.shares
        for k, regression in enumerate(self.regressions):
            if isinstance(regression, Mean) and (j := regression.follows):
                (own,), (other,) = self.contrasts[k], self.contrasts[j]
                slope = shares @ (own * other) / (shares @ other**2 + _LEAST_BETWEEN)
                slopes[self.spans[k], self.spans[j]] = np.clip(slope, -_STEEPEST, _STEEPEST)
        return slopes

    @property
    def response_count(self) -> float:
        """They amount to so many of full emphasis."""
        return float(np.sum(self.emphases[self.responses] ** 2))

    @property
    def crowding(self) -> float:
        """How many times as long a row's residuals are as with two arms and one outcome."""
        logits = max(int(np.count_nonzero(self.gains[self.choices])), 1)
        return math.sqrt((logits * _CHOICE_GAIN**2 + self.response_count) / (_CHOICE_GAIN**2 + 1))

    def strengths(self, rows: slice = slice(None)) -> Floats:
        """How much these indices make of each covariate's terms, as a variance."""
        strengths = np.zeros(len(self.features.grid.columns))
        for term, own, variance in zip(
            self.features.terms, self.coefficients[rows].T, self.variances, strict=False
        ):
            if term:
                strengths[term.column] += own @ own * variance
        return strengths

    def given(self, gram: Floats) -> "Models":
        """Each regression is told how the indices vary, on which a baseline hazard depends."""
        slopes = self.coefficients[[span.start for span in self.spans], 1:]
        covariance = slopes @ gram[1:, 1:] @ slopes.T
        return replace(self, regressions=[r.given(covariance) for r in self.regressions])

    def grown(self, blocks: Sequence[Block]) -> "Models":
        """The same functions, with more features."""
        features = self.features.extended(blocks)
        places = [self.width] * (len(features.variances) - self.width)
        return replace(self, features=features, coefficients=np.insert(self.coefficients, places, 0, axis=1))

    def columns(self, rows: Rows, cells: Cells | None) -> Floats:
        """Each row's length, its cell, its features, and its arm's."""
        columns = np.empty((layout.HEAD + len(self.variances), len(rows)))
        values = self.features.fill(rows.x, columns[layout.HEAD :][: self.width])
        columns[layout.LENGTH] = np.sqrt(np.einsum("ij,ij->j", values, values) + 1)  # exact on the grid
        columns[layout.CELL] = cells.of(rows) if cells else 0
        columns[layout.HEAD + self.width :] = self.arms.take(rows.arm, axis=1)
        return columns

    def indices(self, features: Floats, coefficients: Floats | None = None) -> Floats:
        """Of the first so many features."""
        own = (self.coefficients if coefficients is None else coefficients)[:, : len(features)]
        return times(
            on_grid(own.clip(-_LARGEST_COEFFICIENT, _LARGEST_COEFFICIENT), _COEFFICIENT_STEP), features
        )

    def residuals(self, rows: Rows, indices: Floats) -> Floats:
        """The rows that have a response stand for those that lack it by design, so that a step goes as far."""
        return np.vstack(
            [
                r.residuals(rows, indices[s]) / r.seen
                for r, s in zip(self.regressions, self.spans, strict=True)
            ]
        )
