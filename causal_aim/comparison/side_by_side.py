"""Runs each analysis on the real rows and on every copy, and pools the copies."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.comparison import analyses
from causal_aim.comparison.effects import effects
from causal_aim.comparison.marginals import cells_of, columns
from causal_aim.comparison.sample import Sample
from causal_aim.comparison.two_way import TwoWay, TwoWays
from causal_aim.data.rows import Rows
from causal_aim.data.terms import Term, terms_of
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.pooling import normal_effect, pool
from causal_aim.schema.schema import Schema


@dataclass(frozen=True)
class Compared:
    """Either is None if its table has no answer, which for the copies means any one of them.

    The `group` is the outcome's column, or for a difference between the arms, the treated arm.
    """

    group: str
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
    """All but the effects are in standard units: of each term, and of each outcome in means and least squares.

    The effects are for each outcome, question and treated arm in turn, and are named by the arm.
    """

    marginals: list[Marginal]
    two_ways: list[TwoWay]
    means: list[Compared]
    differences: list[Compared]
    least_squares: list[Compared]
    logistic: list[Compared]
    effects: list[Compared]


def compare(
    real: Rows, copies: Iterable[Rows], schema: Schema, questions: Sequence[Question], level: float
) -> Comparison:
    """It holds one copy at a time."""
    terms, cells, two_ways = terms_of(real.x, schema), cells_of(real, schema), TwoWays(real, schema)
    units = [
        (y[~np.isnan(y)].std() if not np.isnan(y).all() else 0) or 1.0
        for y in real.outcomes[: len(schema.outcomes)]
    ]
    binary = [j for j, outcome in enumerate(schema.outcomes) if outcome.binary]
    # A dose without edges is parted in the same place in every table.
    middle = np.median(real.outcomes[-1]) if schema.treatment.dose and not schema.treatment.edges else None

    def shares(rows: Rows) -> list[Floats]:
        return [
            cut.shares(values, rows.weight) for cut, values in zip(cells, columns(rows, schema), strict=True)
        ]

    def results(rows: Rows) -> list[Floats]:
        sample = Sample(
            rows if middle is None else replace(rows, arm=rows.outcomes[-1] >= middle), schema, terms
        )
        lines = [
            analyses.coefficients(sample, j, logistic=False) / [[u], [u**2]] for j, u in enumerate(units)
        ]
        odds = [analyses.coefficients(sample, j, logistic=True) for j in binary]
        return [
            analyses.means(sample) / np.r_[np.ones(len(terms)), units] ** np.array([[1], [2]]),
            analyses.differences(sample),
            np.hstack(lines),
            np.hstack([np.zeros((2, 0)), *odds]),
            effects(sample, questions),
        ]

    their_shares, their_results = [], []
    for copy in copies:
        two_ways.add(copy)
        their_shares.append(shares(copy))
        their_results.append(results(copy))
    our_results = results(real)
    centres = np.nan_to_num(our_results[0][0])
    for own_means, *_ in (our_results, *their_results):
        own_means[0] -= centres
    means, differences, least_squares, logistic, found = (
        [_compared(title, ours[:, j], np.array(theirs)[:, :, j], level) for j, title in enumerate(titles)]
        for titles, ours, *theirs in zip(
            _titles(schema, terms, len(questions)), our_results, *their_results, strict=True
        )
    )
    marginals = [
        Marginal(cut.name, cut.titles, ours, np.mean(theirs, axis=0), _distance(ours, np.array(theirs)))
        for cut, ours, *theirs in zip(cells, shares(real), *their_shares, strict=True)
    ]
    return Comparison(
        marginals=marginals,
        two_ways=two_ways.tables(),
        means=means,
        differences=differences,
        least_squares=least_squares,
        logistic=logistic,
        effects=found,
    )


def _titles(schema: Schema, terms: Sequence[Term], questions: int) -> list[list[tuple[str, str]]]:
    """Each analysis's groups and names."""
    arms = [f"{schema.treatment.column} = {arm}" for arm in schema.treatment.arms[1:]]
    names, causes = (
        [term.name for term in terms],
        [schema.treatment.column] if schema.treatment.dose else arms,
    )
    return [
        [("", name) for name in [*names, *(outcome.column for outcome in schema.outcomes)]],
        [(arm, name) for arm in arms for name in names],
        [(outcome.column, name) for outcome in schema.outcomes for name in causes + names],
        [(outcome.column, name) for outcome in schema.outcomes if outcome.binary for name in causes + names],
        [(outcome.column, arm) for outcome in schema.outcomes for arm in causes * questions],
    ]


def _distance(real: Floats, copies: Floats) -> float:
    return float(np.abs(copies - real).sum(axis=1).mean() / 2)


def _compared(title: tuple[str, str], real: Floats, copies: Floats, level: float) -> Compared:
    return Compared(
        *title,
        normal_effect(real[0], real[1], level) if np.isfinite(real).all() else None,
        pool(copies[:, 0], copies[:, 1], level) if np.isfinite(copies).all() else None,
    )
