"""Synthetic tables from a record. Each is one draw of all that the release does not know.

A row is one member of the population: its weight is the mean one, and it is a person of its own.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from causal_aim.arrays import Floats
from causal_aim.data.rows import Copy, Rows
from causal_aim.inference.normal import Normal
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.tilts import draw_cells
from causal_aim.targeted.record import OutcomeSummary, Record
from causal_aim.targeted.synthesise.arms import chances_of, fitted_propensity
from causal_aim.targeted.synthesise.confounding import Confounding
from causal_aim.targeted.synthesise.covariates import Copula
from causal_aim.targeted.synthesise.marginals import Marginals
from causal_aim.targeted.synthesise.outcomes import Tilts
from causal_aim.targeted.synthesise.posterior import Posterior
from causal_aim.targeted.synthesise.regression import Regression
from causal_aim.targeted.synthesise.targets import Calibration, Target, draw_targets
from causal_aim.targeted.synthesise.together import outcomes_root

_FITTING_ROWS, _FITTING_CELLS = (5_000, 20_000), 2_000_000
_MOST_BLANK = 0.98  # so that an analysis has every arm


class Synthesiser:
    def __init__(self, record: Record, schema: Schema, n: int) -> None:
        self._record, self._schema, self._n = record, schema, n
        self.posterior = Posterior(record, schema, n)
        width = max(len(schema.covariates), len(self.posterior.terms), 1)
        self._most_rows = int(np.clip(_FITTING_CELLS // width, *_FITTING_ROWS))

    @cached_property
    def marginals(self) -> Marginals:
        """The covariates', as they were measured."""
        return self._marginals(np.random.default_rng(0), noise=0)

    @cached_property
    def population(self) -> tuple[Floats, Floats]:
        """Covariates that stand in for the real ones, and their chances of each arm. They are always the same."""
        x = self._copula.draw(self._most_rows, self._schema, np.random.default_rng(0))
        design, differences = self.design(x), np.array([law.mean for law in self.posterior.balance()])
        shares = self.posterior.shares
        return x, chances_of(fitted_propensity(design, shares, differences) @ design, shares)

    def design(self, x: Floats) -> Floats:
        """The constant and the terms."""
        design = np.ones((1 + len(self.posterior.terms), x.shape[1]))
        for row, term in zip(design[1:], self.posterior.terms, strict=True):
            row[:] = term.standardised(x)
        return design

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        def draws(laws: Sequence[Normal]) -> Floats:
            return np.stack([law.draws(count, rng) if count > 1 else law.mean[None] for law in laws], axis=1)

        schema, posterior, outcomes = self._schema, self.posterior, range(len(self._schema.outcomes))
        # One copy's analysis reports the sampling error of so many plain rows, and nothing of weights or people.
        present = np.clip(min(1 if own.blank else own.seen.sum() for own in self._record.outcomes), 0, 1)
        seen = 0.0 if schema.weights or schema.person else min(present * self._n / rows, 1)
        laws = [posterior.slopes(j) for j in outcomes], posterior.balance()
        confounding, fitting_rows = (
            Confounding(self._record, *laws),
            min(max(rows, _FITTING_ROWS[0]), self._most_rows),
        )
        for targets, slopes, balance, heterogeneity in zip(
            draw_targets(self._record, schema, count, seen, rng),
            *map(draws, laws),
            np.stack([draws(posterior.heterogeneity(j)) for j in outcomes], axis=1),
            strict=True,
        ):
            slopes, balance = confounding.met(slopes, balance, targets[0].values, rng)
            yield self._copy(targets, balance, slopes, heterogeneity, fitting_rows, rng)

    def _copy(
        self,
        targets: Sequence[Target],
        balance: Floats,
        slopes: Floats,
        heterogeneity: Floats,
        fitting_rows: int,
        rng: np.random.Generator,
    ) -> Copy:
        """Its models are fitted once, on rows of their own. Each batch of its rows then meets the targets."""
        record, schema, shares = self._record, self._schema, self.posterior.shares
        copula = self._copula.varied(self._marginals(rng), self.posterior.correlations[1], rng)
        design = self.design(x := copula.draw(fitting_rows, schema, rng))
        models = [fitted_propensity(design, shares, balance)]
        calibration = Calibration(targets, x, chances := chances_of(models[0] @ design, shares))
        regression, arm, laws, own = (
            Regression(design, chances, calibration),
            draw_cells(chances, rng),
            [],
            [],
        )
        for j, measured in enumerate(record.marginals[len(schema.covariates) :]):
            marginal = Marginals.drawn([schema.outcomes[j].as_covariate()], [measured], rng)
            tilts = Tilts.of(marginal, record.outcomes[j].sd)
            models.append(regression.coefficients(j, tilts, slopes[j], heterogeneity[j]))
            own.append(np.choose(arm, calibration.met(j, models[-1] @ design, tilts.limits)))
            laws.append(tilts.fitted(own[-1]))

        def outcomes(means: Sequence[Floats], levels: Floats, rng: np.random.Generator) -> Floats:
            return np.array([law.draw(*pair, rng) for law, *pair in zip(laws, means, levels, strict=True)])

        root = outcomes_root(record, lambda levels: outcomes(own, levels, rng), fitting_rows, rng)
        blank = np.array([_blank_parts(outcome, rng) for outcome in record.outcomes])

        def copy(rows: int, rng: np.random.Generator) -> Rows:
            x = copula.draw(rows, schema, rng)
            blocks = (x[:, start : start + fitting_rows] for start in range(0, rows, fitting_rows))
            scores, *means = np.concatenate(
                [np.array(models) @ self.design(block) for block in blocks], axis=2
            )
            calibration = Calibration(targets, x, chances := chances_of(scores, shares))
            arm = draw_cells(chances, rng)
            own = [np.choose(arm, calibration.met(j, means[j], law.limits)) for j, law in enumerate(laws)]
            values = outcomes(own, ndtr(root @ rng.standard_normal((len(laws), rows))), rng)
            if blank.any():
                values[rng.random(values.shape) < blank[:, arm]] = np.nan
            return Rows(x, arm, values, weight=np.full(rows, record.mean_weight) if schema.weights else None)

        return copy

    def _marginals(self, rng: np.random.Generator, noise: float = 1) -> Marginals:
        covariates = self._schema.covariates
        return Marginals.drawn(covariates, self._record.marginals[: len(covariates)], rng, noise)

    @cached_property
    def _copula(self) -> Copula:
        posterior, rng = self.posterior, np.random.default_rng(0)
        return Copula.calibrated(
            self.marginals, posterior.terms, posterior.correlations[0], self._most_rows, rng
        )


def _blank_parts(outcome: OutcomeSummary, rng: np.random.Generator) -> Floats:
    """Of each arm, in one copy."""
    if not outcome.blank:
        return np.zeros(len(outcome.seen))
    return rng.normal(outcome.blank.values, outcome.blank.errors).clip(0, _MOST_BLANK)
