"""Synthetic tables from a record."""

from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy, Rows
from causal_aim.methods.targeted.additive import Layout
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.record import Record
from causal_aim.methods.targeted.synthesise.copies import Recipe, RecipeOf, chance_limits, draw_copy
from causal_aim.methods.targeted.synthesise.covariates import draw_covariates, lawful, uniform
from causal_aim.methods.targeted.synthesise.draws import Draws
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.targets import Target
from causal_aim.methods.targeted.synthesise.variations import varied_marginals
from causal_aim.schema.schema import Schema


class Synthesiser:
    def __init__(self, record: Record, schema: Schema) -> None:
        self._design, (self._outcome,), self._schema = record.design, record.outcomes, schema
        self._arms, self._evidence = self._outcome.arms[0], record.evidence
        self._histograms, cells = record.histograms, record.marginals
        self.marginals = Marginals.from_record(schema.covariates, cells) if cells else uniform(schema)

    @cached_property
    def draws(self) -> Draws | None:
        if not self._evidence:
            return None
        return Draws(self._evidence, self._outcome, self._schema, self.marginals, self._models)

    def covariates(self, rows: int, rng: np.random.Generator) -> Floats:
        """With the marginals and correlations as they were measured."""
        if self.draws:
            return self.draws.typical(rows, rng)
        return self._copula_rows(self.marginals, rows, rng)

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """The propensity, and each arm's mean."""
        share = self._arms.treated_share
        if not self._design:
            return np.full(x.shape[1], share), np.repeat(self._arms.means[:, None], x.shape[1], axis=1)
        fitted = self._models.predict(x)
        return np.clip(fitted.propensity, *chance_limits(share)), fitted.means

    def effects(self, x: Floats) -> Floats:
        """Each row's, as all the evidence has it."""
        if not self.draws:
            return np.diff(self.predict(x)[1], axis=0)[0]
        posterior = self.draws.posterior
        return posterior.at(x, np.outer([0, 1], posterior.effect.mean))[2]

    def copies(self, targets: Sequence[Sequence[Target]], rng: np.random.Generator) -> Iterator[Copy]:
        """One for each list of targets."""
        recipes = self.draws.recipes(len(targets), rng) if self.draws else self._fixed_recipes(rng)
        return (partial(self._rows, own, recipe) for own, recipe in zip(targets, recipes, strict=False))

    def _rows(self, targets: Sequence[Target], recipe: RecipeOf, rows: int, rng: np.random.Generator) -> Rows:
        share = float(np.clip(self._arms.treated_share, 0.01, 0.99))
        return draw_copy(recipe(rows, rng), treated_share=share, targets=targets, rng=rng)

    def _fixed_recipes(self, rng: np.random.Generator) -> Iterator[RecipeOf]:
        while True:
            marginals = self.marginals
            if self._histograms:
                marginals = varied_marginals(marginals, self._histograms.errors, self._schema.covariates, rng)
            yield partial(self._fixed_recipe, marginals)

    def _fixed_recipe(self, marginals: Marginals, rows: int, rng: np.random.Generator) -> Recipe:
        x = self._copula_rows(marginals, rows, rng)
        return Recipe.of(x, self._schema, *self.predict(x), self._outcomes)

    def _copula_rows(self, marginals: Marginals, rows: int, rng: np.random.Generator) -> Floats:
        x = draw_covariates(marginals, self._design.correlations if self._design else None, rows, rng)
        return lawful(x, self._schema, rng)

    @cached_property
    def _models(self) -> Models:
        assert self._design and self._outcome.adjustment
        return Models(
            layout=Layout(self.marginals.binning, self._design.products),
            log_odds=self._design.log_odds[0],
            means=self._outcome.adjustment.means,
            bounds=self._schema.outcome.bounds,
        )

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
