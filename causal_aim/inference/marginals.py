"""Effects and synthetic copies from MST and AIM, by noise-aware multiple imputation."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.data.rows import Copy, Rows
from causal_aim.errors import InputError
from causal_aim.escaping import escaped
from causal_aim.inference.doubly_robust import TooFewRowsError, cross_fit, random_folds
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.pooling import pool
from causal_aim.releases.release import Release
from causal_aim.schema.columns import Outcome
from causal_aim.synthesis.graphical import GraphicalModel

_COPIES = 20
_FEWEST_ROWS, _MOST_ROWS = 2_000, 10_000

_CONFOUNDING = (
    "This release keeps a few marginals, chosen with no regard to the effect, so it may not preserve "
    "confounding. The interval covers sampling and privacy noise, but not that bias. For effects, release "
    "with 'targeted'."
)
_UNLINKED = (
    "No marginal in this release holds both the treatment and the outcome, so it says next to nothing "
    "about the effect. The interval is every effect that the outcome's bounds allow."
)
_EMPTY = (
    "The release cannot rule out that one arm has almost no such rows. The interval is every effect that the "
    "outcome's bounds allow."
)


@dataclass(frozen=True, eq=False)
class MarginalAnalysis:
    model: GraphicalModel
    n: int

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        return self.model.copies(count, rng)

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect:
        rows = min(max(self.n, _FEWEST_ROWS), _MOST_ROWS)
        results, members = [], 0
        for copy in (draw(rows, rng) for draw in self.model.copies(_COPIES, rng)):
            members += rows if question.where is None else int(question.where.mask(copy.x).sum())
            try:
                results.append(self.analyse(copy, question, rng))
            except TooFewRowsError:
                continue
        if question.where is not None and not members:
            raise InputError(
                f"the release shows no rows where {escaped(question.where.text)}; widen the condition"
            )
        outcome = self.model.design.attributes.schema.outcome
        if len(results) < _COPIES:
            return replace(whole_range(outcome, 0.0, question.level), notes=(_EMPTY, _CONFOUNDING))
        values, variances = np.transpose(results)
        # A copy with more rows than the table had would understate the sampling error.
        effect = pool(values, variances * max(1.0, rows / (self.n * self.model.levels.total)), question.level)
        if not self.linked:
            return replace(
                whole_range(outcome, effect.value, question.level), notes=(_UNLINKED, _CONFOUNDING)
            )
        return replace(effect, notes=(_CONFOUNDING,))

    def analyse(self, copy: Rows, question: Question, rng: np.random.Generator) -> tuple[float, float]:
        """One copy's doubly robust estimate and variance, as if its rows were real."""
        attributes = self.model.design.attributes
        binning, scale, binary = attributes.binning, attributes.scale, attributes.schema.outcome.binary
        centre, spread = (0.0, 1.0) if binary else (scale.centre, scale.spread)
        y, folds = (copy.y - centre) / spread, random_folds(copy.t, rng)
        scores = cross_fit(binning.encode(copy.x), binning.sizes, copy.t, y, folds, binary=binary)
        among = None if question.where is None else question.where.mask(copy.x)
        value, variance = scores.estimate(question.estimand, among)
        return value * spread, variance * spread**2

    @property
    def linked(self) -> bool:
        """Whether treatment and outcome were measured together, each with levels to tell apart."""
        levels, cliques = self.model.levels, self.model.design.cliques
        varied = all(levels.sizes[attribute] > 1 for attribute in levels.link)
        return varied and any(set(levels.link) <= set(clique) for clique in cliques)


def whole_range(outcome: Outcome, value: float, level: float) -> Effect:
    """Every effect that the bounds allow. The standard error is that of a uniform draw from them."""
    span = outcome.bounds[1] - outcome.bounds[0]
    return Effect(value=value, std_error=span / 3**0.5, ci=(-span, span), level=level, known=False)


def read(release: Release) -> MarginalAnalysis:
    return MarginalAnalysis(GraphicalModel.read(release), release.n)
