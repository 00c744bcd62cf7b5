"""For each copy, one draw of all that a release does not know."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.terms import design_of, terms_of
from causal_aim.inference.normal import Normal
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.posterior import Posterior
from causal_aim.methods.targeted.record import Evidence, OutcomeRecord
from causal_aim.methods.targeted.synthesise.copies import Recipe, RecipeOf
from causal_aim.methods.targeted.synthesise.covariates import draw_covariates, lawful
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.slopes import Belief
from causal_aim.methods.targeted.synthesise.tails import stretch_for
from causal_aim.methods.targeted.synthesise.variations import (
    Covariates,
    varied_marginals,
    with_hidden_labels,
)
from causal_aim.schema.schema import Schema

_POPULATION_ROWS = 10_000


class Draws:
    """The `population` stands in for the real covariates, and is always the same. `design` has its `terms`."""

    def __init__(
        self, evidence: Evidence, outcome: OutcomeRecord, schema: Schema, marginals: Marginals, models: Models
    ) -> None:
        self._evidence, self._outcome, self._schema = evidence, outcome, schema
        self._marginals, self._errors = with_hidden_labels(marginals, evidence.errors)
        self.population = self.typical(_POPULATION_ROWS, np.random.default_rng(0))
        self.posterior = Posterior(evidence, outcome, models, self.population)
        self.terms = terms_of(self.population, schema)
        self.design = design_of(self.terms, self.population)

    @cached_property
    def links(self) -> Normal:
        """Of the terms' covariances with the treatment."""
        return self.posterior.treatment_links(self.design)

    def typical(self, rows: int, rng: np.random.Generator) -> Floats:
        """Covariates with the marginals and correlations as they were measured."""
        return lawful(
            draw_covariates(self._marginals, self._evidence.correlations, rows, rng), self._schema, rng
        )

    def marginals(self, rng: np.random.Generator) -> Marginals:
        return varied_marginals(self._marginals, self._errors, self._schema.covariates, rng)

    def recipes(self, count: int, rng: np.random.Generator) -> Iterator[RecipeOf]:
        laws, belief = (self.links, self.posterior.outcome, self.posterior.effect), self._belief
        errors = belief.errors.draws(count, rng) if belief else np.zeros(count)
        for error, links, *changes in zip(errors, *(law.draws(count, rng) for law in laws), strict=True):
            yield self._recipe(error, links, np.array(changes), rng)

    def _recipe(self, error: Floats, links: Floats, changes: Floats, rng: np.random.Generator) -> RecipeOf:
        evidence, belief = self._evidence, self._belief
        covariates = Covariates.varied(
            self.marginals(rng), evidence.correlations, evidence.correlation_error, rng
        )
        outcomes, clipping = self.outcomes(rng)
        # The tail may follow the covariates fully, as a tilt has it, or not at all.
        stretch = partial(stretch_for, outcomes.values, outcomes.marginal, rng.random())
        slopes = belief.slopes(error, stretch(clipping), stretch(belief.regression.limit)) if belief else None

        def recipe(rows: int, rng: np.random.Generator) -> Recipe:
            x = lawful(covariates.draw(rows, rng), self._schema, rng)
            fitted, mean, effect = self.posterior.at(x, changes)
            return Recipe(
                x=x,
                terms=self.terms,
                links=links,
                fitted=fitted,
                mean=mean * stretch(clipping),
                effect=effect,
                outcomes=outcomes,
                slopes=slopes,
            )

        return recipe

    @cached_property
    def _belief(self) -> Belief | None:
        if not (regression := self._evidence.outcomes[0].regression):
            return None
        return Belief.of(regression, self.posterior, self.population, self._evidence.correlation_error)

    def outcomes(self, rng: np.random.Generator) -> tuple[Outcomes, float]:
        """Their distribution, and the size at which the models' residuals were clipped."""
        column, outcome, (evidence,) = self._schema.outcome, self._outcome, self._evidence.outcomes
        if outcome.marginal is None or evidence.errors is None:
            return Outcomes.yes_or_no(outcome.arms[0].centre), math.inf
        measured = Marginals.from_record(columns_of(self._schema, outcome.window)[-1:], [outcome.marginal])
        varied = varied_marginals(
            measured, [evidence.errors], columns_of(self._schema, column.bounds)[-1:], rng
        )
        before, after = (
            Outcomes.from_marginal(column, one, outcome.arms[0].spread) for one in (measured, varied)
        )
        return after, evidence.clipping * before.sd
