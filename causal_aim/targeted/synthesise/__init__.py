"""Synthetic tables from a record. Each is one draw of all that the release does not know.

A row is one member of the population, so its weight is the mean one.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy
from causal_aim.inference.normal import Normal
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.targeted.posterior.links import Posterior
from causal_aim.targeted.posterior.marginals import Marginals, varied_masses
from causal_aim.targeted.record import Estimates, Means, Record
from causal_aim.targeted.synthesise.arms import Arms
from causal_aim.targeted.synthesise.blanks import Blanks
from causal_aim.targeted.synthesise.confounding import Confounding
from causal_aim.targeted.synthesise.covariates import Covariates
from causal_aim.targeted.synthesise.groups import Groups
from causal_aim.targeted.synthesise.outcomes import Drawn, with_room
from causal_aim.targeted.synthesise.people import DrawnPanel
from causal_aim.targeted.synthesise.study import Study
from causal_aim.targeted.synthesise.table import OutcomeDraws, Table
from causal_aim.targeted.tabulation import bases_of

_FITTING_ROWS, _FITTING_CELLS = (3_000, 20_000), 2_000_000
_FITTED_PART = 1 / 4  # of a copy's rows: so many are enough to fit it on
_FITTED_SIZE = 6  # the most rows that a person has among those
# So that an analysis has every arm: the least part of its share that a copy has, and the fewest rows that it expects.
_LEAST_SHARE, _FEWEST_ROWS = 1 / 4, 8


class Synthesiser:
    def __init__(self, record: Record, schema: Schema, n: int) -> None:
        self._record, self._schema, self._n = record, schema, n
        self.posterior = Posterior(record, schema, n)
        width = max(len(schema.covariates), len(self.posterior.terms), 1)
        self._most_rows = int(np.clip(_FITTING_CELLS // width, *_FITTING_ROWS))

    @cached_property
    def population(self) -> tuple[Floats, Floats]:
        """Covariates that stand in for the real ones, and their chances of each arm. They are always the same."""
        rng, posterior = np.random.default_rng(0), self.posterior
        people = DrawnPanel.single(self._record)
        covariates = self._covariates(people, _FITTING_ROWS[0], 0, rng)
        balance = np.array([law.mean for law in posterior.balance()])
        arms = Arms(covariates, people, posterior, posterior.shares, balance, rng)
        x = covariates.draw(first := people.first(self._most_rows, rng), rng)
        return x, arms.chances(x, first)

    def copies(
        self, count: int, rows: int, rng: np.random.Generator, subgroup: tuple[Where, Means] | None = None
    ) -> Iterator[Copy]:
        """They may be for a `subgroup`, which has these means. One copy alone is the central one."""

        def draws(laws: Sequence[Normal]) -> Floats:
            return np.stack([law.spread_over(count, rng) for law in laws], axis=1)

        record, schema, posterior = self._record, self._schema, self.posterior
        outcomes, noise = range(len(schema.responses)), float(count > 1)
        study = Study(record, schema, self._n, posterior)
        laws = [posterior.slopes(j) for j in outcomes], posterior.balance()
        varying = [posterior.heterogeneity(j) for j in outcomes]
        confounding = Confounding(record, *laws)
        fitting_rows = int(np.clip(rows * _FITTED_PART, _FITTING_ROWS[0], self._most_rows))
        least = np.maximum(_LEAST_SHARE * posterior.shares, np.minimum(_FEWEST_ROWS / rows, posterior.shares))
        coarse = bases_of(
            schema, record.marginals, None, record.outcomes, record.panel.cells if record.panel else ()
        )
        for answers, slopes, balance, heterogeneity in zip(
            study.answers(count, rows, rng, subgroup),
            *map(draws, laws),
            np.stack(list(map(draws, varying)), axis=1),
            strict=True,
        ):
            slopes, balance = confounding.met(slopes, balance, answers.targets[0].effects, rng)
            people = DrawnPanel.drawn(record, schema, coarse, rng)
            covariates = self._covariates(people, fitting_rows * (2 if people.sizes else 1), noise, rng)
            shares = varied_masses(record.shares.values, noise * record.shares.errors, rng)
            blanks = Blanks.drawn(record, schema, noise, rng)
            shares = shares.clip(least) / (1 - blanks.unanswered)
            arms = Arms(covariates, people, posterior, shares / shares.sum(), balance, rng)
            drawn = OutcomeDraws(
                groups=[self._outcome_groups(j, noise, rng) for j in outcomes],
                links=[
                    self._links(j, slopes[j], laws[0][j], heterogeneity[j], varying[j], noise, rng)
                    for j in outcomes
                ],
                targets=answers.targets,
                blanks=blanks,
            )
            weight = record.mean_weight if schema.weights else None
            table = Table(record, people, covariates, arms, study.asked(drawn, answers), weight, rng)
            yield study.observed(table, slopes, noise, rng)

    def _covariates(
        self, people: DrawnPanel, rows: int, noise: float, rng: np.random.Generator
    ) -> Covariates:
        bases, law = self.posterior.bases[: len(self._schema.covariates)], self.posterior.correlations
        groups = [Groups.of(Marginals.drawn([b.column], [b.marginal], rng, noise), b) for b in bases]
        correlations, first = law.draw(rng) if noise else law.mean(), people.first(rows, rng, _FITTED_SIZE)
        return Covariates(self._schema, bases, groups, people, law, correlations, first, rng)

    def _outcome_groups(self, outcome: int, noise: float, rng: np.random.Generator) -> Groups:
        basis = self.posterior.bases[len(self._schema.covariates) + outcome]
        marginal = Marginals.drawn([basis.column], [basis.marginal], rng, noise)
        return Groups.of(with_room(marginal, self._record.outcomes[outcome].sd), basis)

    def _links(
        self,
        outcome: int,
        slopes: Floats,
        law: Normal,
        heterogeneity: Floats,
        varying: Sequence[Normal],
        noise: float,
        rng: np.random.Generator,
    ) -> Drawn:
        sd, own = self._record.outcomes[outcome].sd, self.posterior.links.outcomes[outcome]
        correlations = self.posterior.correlations
        line = correlations.spans[len(self._schema.covariates) + outcome][0]
        seen, errors = (
            own[correlations.of_terms, line] for own in (correlations.seen.values, correlations.seen.errors)
        )
        measured = np.array([each.variances for each in varying]) / (own.heterogeneity.errors**2 + 1e-300)
        return Drawn(
            sd=sd,
            slopes=slopes @ correlations.unmixing / sd,
            spread=correlations.unmixing.T @ law.factor / sd,
            clipped=own.clipped / sd if own.clipped else np.inf,
            heterogeneity=heterogeneity @ correlations.mixing.T / sd,
            unmeasured=(1 - measured).clip(0, 1),
            correlations=Estimates(values=rng.normal(seen, noise * errors), errors=errors),
        )
