"""Each row's score in some populations, from the fitted models."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema.where import Where
from causal_aim.targeted.measure.cells import Cells
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.questions import Bounds, Question, Score
from causal_aim.targeted.questions.regressions import Mean

_OWN = 4.0  # the most that an arm's own slopes add, in standard deviations
_HEAD = 2  # a row's length and its cell


@dataclass(frozen=True, kw_only=True, eq=False)
class Scorer:
    """It reads rows that hold its `columns`. No weight passes `bound` times the largest typical one."""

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
    def residual_sds(self) -> Floats:
        """In the responses' units."""
        pairs = zip(self.models.regressions, self.models.spans, strict=True)
        return np.array(
            [
                math.hypot(r.sd / self.models.gains[span][0], r.excess)
                for r, span in pairs
                if isinstance(r, Mean)
            ]
        )

    @cached_property
    def typical(self) -> Floats:
        return self.question.typical_weights(self.estimand)

    @property
    def shares(self) -> Floats:
        return self.models.regressions[0].shares

    @property
    def size(self) -> float:
        """The population's share of the table, if nothing confounds."""
        return float(self.typical[0] * self.shares[0])

    @property
    def weight(self) -> float:
        """The root mean square of a row's weight, likewise."""
        return math.sqrt(self.typical**2 @ self.shares)

    @property
    def largest(self) -> float:
        return self.bound * float(self.typical.max())

    def columns(self, rows: Rows, cells: Cells | None, subgroups: list[Where]) -> Floats:
        """Each row's length, its cell, the regressions' indices, what each arm's own slopes add, and whether it is in each subgroup."""
        own = self.reduced(rows.with_x(self.models.columns(rows, cells)))
        return np.vstack([own.x, *(where.mask(rows.x) for where in subgroups)])

    def reduced(self, rows: Rows) -> Rows:
        """From the models' columns to these, without subgroups."""
        models, slopes = self.models, self.models.coefficients[:, : self.models.width]
        if self.own_slopes is not None:
            sds = np.array([response.sd for response in self.responses])
            slopes = np.vstack([slopes, *(self.own_slopes / sds[:, None, None])])
        return rows.with_x(
            np.vstack([rows.x[:_HEAD], models.indices(rows.x[_HEAD : _HEAD + models.width], slopes)])
        )

    def own_terms(self, rows: Rows) -> Floats | float:
        """(responses, arms, rows): what each arm's own slopes add to the model, in the responses' units."""
        if self.own_slopes is None:
            return 0.0
        start, shape = _HEAD + len(self.models.coefficients), self.own_slopes.shape[:2]
        sds = np.array([response.sd for response in self.responses])
        return (
            rows.x[start : start + math.prod(shape)].reshape(*shape, len(rows)).clip(-_OWN, _OWN)
            * sds[:, None, None]
        )

    def chances(self, rows: Rows) -> Floats:
        return self.models.regressions[0].chances(rows.x[_HEAD:][self.models.spans[0]])

    def trust(self, rows: Rows) -> Floats:
        """A row that is far out counts for less, since a linear model may be far wrong there."""
        return np.minimum(self.bound * (self.models.radius / rows.x[0]) ** 2, 1)

    def score(self, rows: Rows, subgroup: int | None = None) -> Score:
        """A `subgroup` is counted from the last, which is −1."""
        models = self.models
        indices = [rows.x[_HEAD:][span] for span in models.spans]
        score = self.question.score(
            rows, indices, models.contrasts, self.estimand, Bounds(self.largest, self.trust(rows), self.apart)
        )
        if subgroup is None:
            return score
        inside = rows.x[subgroup]
        return replace(score, members=score.members * inside, weights=score.weights * inside)
