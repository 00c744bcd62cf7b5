"""Synthetic tables from a record."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from causal_aim.data.rows import Floats, Rows
from causal_aim.data.schema import Schema
from causal_aim.methods.targeted.additive import Layout
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.record import Record
from causal_aim.methods.targeted.synthesise.copies import draw_copy
from causal_aim.methods.targeted.synthesise.covariates import draw_covariates, uniform
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.targets import Target
from causal_aim.synthesis.repair import keep_rules

_LARGEST_WEIGHT = 20  # times its arm's mean: an analysis of a copy needs both arms throughout


class Synthesiser:
    def __init__(self, record: Record, schema: Schema) -> None:
        self._design, (self._outcome,), self._schema = record.design, record.outcomes, schema
        self._arms = self._outcome.arms[0]
        design = record.design
        self.marginals = (
            Marginals.from_record(schema.covariates, design.marginals) if design else uniform(schema)
        )

    def covariates(self, rows: int, rng: np.random.Generator) -> Floats:
        x = draw_covariates(self.marginals, self._design.correlations if self._design else None, rows, rng)
        # Now, so that the treatment and the outcome follow the values that stay.
        keep_rules(x, self._schema, np.zeros(rows, dtype=np.int64), rng)
        return x

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The propensity, and each arm's mean."""
        if not (self._design and self._outcome.adjustment):
            return np.full(x.shape[1], 0.5), np.repeat(self._arms.means[:, None], x.shape[1], axis=1)
        fitted = Models(
            layout=Layout(self.marginals.binning, self._design.products),
            log_odds=self._design.log_odds[0],
            means=self._outcome.adjustment.means,
            bounds=self._schema.outcome.bounds,
        ).predict(x)
        share = self._arms.treated_share
        return np.clip(
            fitted.propensity, share / _LARGEST_WEIGHT, 1 - (1 - share) / _LARGEST_WEIGHT
        ), fitted.means

    def draw(self, targets: Sequence[Target], rows: int, rng: np.random.Generator) -> Rows:
        x, share = self.covariates(rows, rng), float(np.clip(self._arms.treated_share, 0.01, 0.99))
        return draw_copy(x, *self.predict(x), self._outcomes, treated_share=share, targets=targets, rng=rng)

    @cached_property
    def _outcomes(self) -> Outcomes:
        column, outcome, arms = self._schema.outcome, self._outcome, self._arms
        if column.binary:
            return Outcomes.yes_or_no(arms.centre)
        if outcome.marginal:
            marginal = Marginals.from_record(
                columns_of(self._schema, outcome.window)[-1:], [outcome.marginal]
            )
            return Outcomes.from_marginal(column, marginal, arms.spread)
        variance = arms.spread**2 + np.average((arms.means - arms.centre) ** 2, weights=arms.masses)
        return Outcomes.from_moments(column, outcome.window, arms.centre, variance)
