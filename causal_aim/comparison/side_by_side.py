"""Runs each analysis on the real rows and on every copy, and pools the copies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.comparison.analyses import Analyses
from causal_aim.comparison.marginals import cells_of, columns
from causal_aim.data.rows import Rows
from causal_aim.data.terms import terms_of
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.pooling import normal_effect, pool
from causal_aim.schema.schema import Schema


@dataclass(frozen=True)
class Pair:
    """Either is None if its table has no answer, which for the copies means any one of them."""

    name: str
    real: Effect | None
    synthetic: Effect | None

    @property
    def held(self) -> bool:
        """Whether the pooled interval holds the real rows' estimate."""
        if not (self.real and self.synthetic):
            return False
        return self.synthetic.ci[0] <= self.real.value <= self.synthetic.ci[1]


@dataclass(frozen=True, eq=False)
class Marginal:
    """`distance` is the total variation between the real shares and a copy's, as a mean over the copies."""

    name: str
    titles: list[str]
    real: Floats
    synthetic: Floats
    distance: float


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """All but the effects are in standard units: of each term, and for least squares of the outcome too."""

    marginals: list[Marginal]
    differences: list[Pair]
    least_squares: list[Pair]
    logistic: list[Pair]
    effects: list[Pair]


def compare(
    real: Rows, copies: Iterable[Rows], schema: Schema, questions: Sequence[Question], level: float
) -> Comparison:
    """It holds one copy at a time."""
    terms, cells, binary = terms_of(real.x, schema), cells_of(real, schema), schema.outcome.binary
    unit = real.y.std() or 1.0

    def shares(rows: Rows) -> list[Floats]:
        return [cut.shares(values) for cut, values in zip(cells, columns(rows), strict=True)]

    def results(rows: Rows) -> list[Floats]:
        analyses = Analyses(rows, terms, binary)
        return [
            analyses.differences(),
            analyses.coefficients(logistic=False) / [[unit], [unit**2]],
            analyses.coefficients(logistic=True) if binary else np.zeros((2, 0)),
            analyses.effects(questions),
        ]

    their_shares, their_results = zip(*((shares(copy), results(copy)) for copy in copies), strict=True)
    names = [term.name for term in terms]
    with_treatment = [f"{schema.treatment.column} = {schema.treatment.treated}", *names]
    titles = names, with_treatment, with_treatment * binary, [question.estimand for question in questions]
    differences, least_squares, logistic, effects = (
        [_pair(name, ours[:, j], np.array(theirs)[:, :, j], level) for j, name in enumerate(named)]
        for named, ours, *theirs in zip(titles, results(real), *their_results, strict=True)
    )
    marginals = [
        Marginal(cut.name, cut.titles, ours, np.mean(theirs, axis=0), _distance(ours, np.array(theirs)))
        for cut, ours, *theirs in zip(cells, shares(real), *their_shares, strict=True)
    ]
    return Comparison(
        marginals=marginals,
        differences=differences,
        least_squares=least_squares,
        logistic=logistic,
        effects=effects,
    )


def _distance(real: Floats, copies: Floats) -> float:
    return float(np.abs(copies - real).sum(axis=1).mean() / 2)


def _pair(name: str, real: Floats, copies: Floats, level: float) -> Pair:
    return Pair(
        name,
        normal_effect(real[0], real[1], level) if np.isfinite(real).all() else None,
        pool(copies[:, 0], copies[:, 1], level) if np.isfinite(copies).all() else None,
    )
