"""Each row's score in some populations, from the fitted models."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.questions import Bounds, Question, Score
from causal_aim.targeted.questions.regressions import Mean

_OWN_SLOPES_CLIP = 4.0  # the most that an arm's own slopes add, in standard deviations


@dataclass(frozen=True, kw_only=True, eq=False)
class Scorer:
    """It reads rows that hold its `columns`. No weight passes `bound` times the largest typical one.

    `own_slopes` are what a later step adds to each arm's outcome models.
    """

    question: Question
    models: Models
    estimand: str
    bound: float
    apart: tuple[int, ...] = ()
    own_slopes: Floats | None = None

    @cached_property
    def responses(self) -> list[Mean]:
        return [r for r in self.models.regressions if isinstance(r, Mean)]

    @cached_property
    def sds(self) -> Floats:
        return np.array([response.sd for response in self.responses])

    @cached_property
    def residual_sds(self) -> Floats:
        """In the responses' units."""
        gains = self.models.gains[self.models.responses]
        return np.array(
            [math.hypot(r.sd / gain, r.excess) for r, gain in zip(self.responses, gains, strict=True)]
        )

    @cached_property
    def typical(self) -> Floats:
        return self.question.typical_weights(self.estimand)

    @property
    def shares(self) -> Floats:
        return self.question.shares

    @property
    def size(self) -> float:
        """The population's share of the table, if nothing confounds."""
        return float(self.typical[0] * self.shares[0])

    @property
    def weight(self) -> float:
        """The root mean square of a row's weight, likewise."""
        return math.sqrt(self.typical**2 @ self.shares / self.question.seen)

    @property
    def peak(self) -> float:
        """The largest typical weight of a row that has its response."""
        return float(self.typical.max()) / self.question.seen

    @property
    def largest(self) -> float:
        return self.bound * self.peak

    @property
    def depth(self) -> int:
        """The number of its indices, with those of the arms' own slopes."""
        own = 0 if self.own_slopes is None else math.prod(self.own_slopes.shape[:2])
        return len(self.models.coefficients) + own

    def columns(self, rows: Rows, cells: Cells | None) -> Floats:
        """Each row's length, its cell, its indices, and what each arm's own slopes add."""
        return self.reduced(rows.with_x(self.models.columns(rows, cells))).x

    def reduced(self, rows: Rows) -> Rows:
        """From the models' columns to these."""
        models, slopes = self.models, self.models.coefficients[:, : self.models.width]
        if self.own_slopes is not None:
            slopes = np.vstack([slopes, *(self.own_slopes / self.sds[:, None, None])])
        return rows.with_x(
            np.vstack([rows.x[: layout.HEAD], models.indices(layout.features(rows, models.width), slopes)])
        )

    def _own_terms(self, rows: Rows) -> Floats | float:
        """(responses, arms, rows): what each arm's own slopes add to the model, in the responses' units."""
        if self.own_slopes is None:
            return 0.0
        start, shape = layout.HEAD + len(self.models.coefficients), self.own_slopes.shape[:2]
        terms = rows.x[start : start + math.prod(shape)].reshape(*shape, len(rows))
        return terms.clip(-_OWN_SLOPES_CLIP, _OWN_SLOPES_CLIP) * self.sds[:, None, None]

    def indices(self, rows: Rows) -> list[Floats]:
        """Each regression's."""
        return [layout.indices(rows)[span] for span in self.models.spans]

    def chances(self, rows: Rows) -> Floats:
        return self.models.propensity.chances(self.indices(rows)[0])

    def trust(self, rows: Rows) -> Floats:
        """A row that is far out counts for less, since a linear model may be far wrong there."""
        return np.minimum(self.bound * (self.models.radius / layout.length(rows)) ** 2, 1)

    def score(self, rows: Rows, subgroup: int | None = None) -> Score:
        """A `subgroup` is a column of its members, counted from the last, which is −1."""
        bounds = Bounds(self.largest, self.trust(rows), self.apart)
        score = self.question.score(rows, self.indices(rows), self.models.contrasts, self.estimand, bounds)
        score = replace(score, own=self._own_terms(rows))
        if subgroup is None:
            return score
        inside = rows.x[subgroup]
        return replace(score, members=score.members * inside, weights=score.weights * inside)
