"""For each copy, one draw of all that a release does not know."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from causal_aim.data.rows import Floats
from causal_aim.data.schema import Schema
from causal_aim.data.terms import design_of, terms_of
from causal_aim.inference.normal import Normal
from causal_aim.methods.targeted.marginals import Marginals, columns_of
from causal_aim.methods.targeted.models import Models
from causal_aim.methods.targeted.posterior import Posterior
from causal_aim.methods.targeted.record import Evidence, OutcomeRecord
from causal_aim.methods.targeted.synthesise.copies import Recipe
from causal_aim.methods.targeted.synthesise.covariates import draw_codes, draw_covariates, lawful
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.tails import unclipped_response
from causal_aim.methods.targeted.synthesise.variations import (
    unorder_labels,
    varied_correlations,
    varied_marginals,
)

_POPULATION_ROWS = 10_000


class Draws:
    """The `population` stands in for the real covariates, and is always the same. `design` has its `terms`."""

    def __init__(
        self, evidence: Evidence, outcome: OutcomeRecord, schema: Schema, marginals: Marginals, models: Models
    ) -> None:
        self._evidence, self._outcome, self._schema, self._marginals = evidence, outcome, schema, marginals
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
        return varied_marginals(self._marginals, self._evidence.errors, self._schema.covariates, rng)

    def recipes(self, rows: int, rng: np.random.Generator) -> Iterator[Recipe]:
        """Without end. Each two err in opposite ways, so that pooling adds little error of its own."""
        laws = self.links, self.posterior.outcome, self.posterior.effect
        while True:
            for links, *changes in zip(*(law.pair(rng) for law in laws), strict=True):
                x, (outcomes, response) = self._covariates(rows, rng), self._outcomes(rng)
                fitted, mean, effect = self.posterior.at(x, np.array(changes))
                # The tail may follow the covariates fully, as a tilt has it, or not at all.
                mean *= response ** rng.random()
                yield Recipe(
                    x=x,
                    terms=self.terms,
                    links=links,
                    fitted=fitted,
                    mean=mean,
                    effect=effect,
                    outcomes=outcomes,
                )

    def _covariates(self, rows: int, rng: np.random.Generator) -> Floats:
        evidence, marginals = self._evidence, self.marginals(rng)
        measured = np.eye(len(marginals.masses)) if evidence.correlations is None else evidence.correlations
        codes = draw_codes(
            marginals, varied_correlations(measured, evidence.correlation_error, rng), rows, rng
        )
        unorder_labels(codes, marginals, rng)
        return lawful(marginals.binning.decode(codes, rng), self._schema, rng)

    def _outcomes(self, rng: np.random.Generator) -> tuple[Outcomes, float]:
        """Their distribution, and the most by which clipping may have understated their links."""
        column, outcome, (evidence,) = self._schema.outcome, self._outcome, self._evidence.outcomes
        if outcome.marginal is None or evidence.errors is None:
            return Outcomes.yes_or_no(outcome.arms[0].centre), 1.0
        measured = Marginals.from_record(columns_of(self._schema, outcome.window)[-1:], [outcome.marginal])
        varied = varied_marginals(
            measured, [evidence.errors], columns_of(self._schema, column.bounds)[-1:], rng
        )
        before, after = (
            Outcomes.from_marginal(column, one, outcome.arms[0].spread) for one in (measured, varied)
        )
        return after, unclipped_response(after.values, after.marginal, evidence.clipping * before.sd)
