"""Synthetic tables from a joint release. Each row is one person of the population, with every outcome."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.joint import JointRows
from causal_aim.data.rows import Copy, Rows
from causal_aim.inference.normal import Normal, symmetric_power
from causal_aim.methods.joint.models import chances, columns_of, in_each_arm
from causal_aim.methods.joint.record import Coefficients, Means, Record
from causal_aim.methods.targeted.additive import Layout, look_up
from causal_aim.methods.targeted.estimate import SAMPLING
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.synthesise.covariates import lawful
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.methods.targeted.synthesise.targets import Target, correction
from causal_aim.methods.targeted.synthesise.variations import (
    Covariates,
    varied_marginals,
    with_hidden_labels,
)
from causal_aim.schema.columns import Numeric
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.tilts import draw_cells

_LEAST_CHANCE = 1 / 20  # of an arm's share: an analysis of a copy needs every arm throughout
_MOST_EXPLAINED = 0.9  # of an outcome's standard deviation
_CORRECTIONS = 8


class Synthesiser:
    def __init__(self, record: Record, schema: Schema, n: int) -> None:
        self._record, self._schema, self._n, self._columns = record, schema, n, columns_of(schema)
        measured = Marginals.from_record(self._columns, record.marginals)
        self._layout = Layout(measured[: len(schema.covariates)].binning, record.products)
        self._marginals, self._errors = with_hidden_labels(measured, record.errors)

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        arms = len(self._record.shares)
        white = [
            Normal(np.zeros(arms), np.eye(arms)).draws(count, rng) * (count > 1)
            for _ in self._record.outcomes
        ]
        return (self._copy(noises, rows, rng) for noises in zip(*white, strict=True))

    def _copy(self, noises: Sequence[Floats], all_rows: int, rng: np.random.Generator) -> Copy:
        """`noises` move each outcome's means."""
        record, schema, count = self._record, self._schema, len(self._schema.covariates)
        marginals = varied_marginals(self._marginals, self._errors, self._columns, rng)
        covariates = Covariates.varied(marginals[:count], record.correlations, record.correlation_error, rng)
        propensity = self._tables(record.propensity, rng)
        outcomes = [
            (
                self._distribution(marginals[count + j : count + j + 1], j),
                outcome.sd * self._tables(outcome.model, rng),
                self._targets(outcome.means, noise, all_rows),
            )
            for j, (outcome, noise) in enumerate(zip(record.outcomes, noises, strict=True))
        ]

        def copy(rows: int, rng: np.random.Generator) -> Rows:
            x = lawful(covariates.draw(rows, rng), schema, rng)
            positions = self._layout.positions(x)
            e = self._chances(look_up(positions, propensity))
            arm = draw_cells(e, rng)
            ys = [
                _drawn(law, in_each_arm(look_up(positions, model)), x, e, arm, targets, rng)
                for law, model, targets in outcomes
            ]
            weights, first = np.full(rows, record.mean_weight), np.ones(rows, dtype=bool)
            return JointRows(x=x, arm=arm, y=np.array(ys), weight=weights, first=first).packed()

        return copy

    def _tables(self, model: Coefficients, rng: np.random.Generator) -> Floats:
        """Of one draw of the model."""
        return self._layout.tables(self._record.features, model.values + model.draw(rng))

    def _chances(self, logits: Floats) -> Floats:
        """With the arms' measured shares."""
        shares = self._record.shares[:, None]
        for _ in range(_CORRECTIONS):
            e = (1 - _LEAST_CHANCE) * chances(logits) + _LEAST_CHANCE * shares
            logits = logits + np.log(shares / e.mean(axis=1, keepdims=True))
        return e

    def _targets(self, answers: tuple[Means, ...], noise: Floats, rows: int) -> list[list[Target]]:
        """For each arm. They vary by the error that an analysis of one copy will not report."""
        schema, targets = self._schema, []
        seen = min(1, self._n / rows) * (not (schema.weights or schema.person))
        chosen = [
            m for m in answers if m.estimand == "ate" or (m.estimand == "att" and "att" in schema.estimands)
        ]
        for means in (m for m in chosen if m.size or m is chosen[0]):
            unseen = sum(means.errors.values()) - seen * means.errors[SAMPLING]
            values = means.values + symmetric_power(unseen, 1 / 2) @ noise
            where, treated = schema.subgroups.get(means.subgroup or ""), means.estimand == "att"
            targets.append([Target(value=value, where=where, treated=treated) for value in values])
        return [list(own) for own in zip(*targets, strict=True)]

    def _distribution(self, marginal: Marginals, j: int) -> Outcomes:
        (column,), masses = marginal.binning.covariates, marginal.masses[0][:-1]
        if not isinstance(column, Numeric):
            return Outcomes.yes_or_no(masses[1] / masses.sum())
        known = Marginals.from_record(
            [replace(column, complete=True)], [replace(marginal.to_record()[0], masses=masses / masses.sum())]
        )
        return Outcomes.from_marginal(self._schema.outcomes[j], known, self._record.outcomes[j].sd)


def _drawn(
    law: Outcomes,
    means: Floats,
    x: Floats,
    e: Floats,
    arm: Integers,
    targets: list[list[Target]],
    rng: np.random.Generator,
) -> Floats:
    """Outcomes whose means in each arm vary as `means` do, and meet the targets as nearly as their bounds allow."""
    rows, means = np.arange(len(arm)), means - means.mean(axis=1, keepdims=True)
    # Noisy coefficients can make the means vary more than the outcomes themselves do.
    means = law.mean + means * min(_MOST_EXPLAINED * law.sd / max(means.std(), 1e-300), 1)
    low, high = law.limits
    for _ in range(_CORRECTIONS):
        means += [
            correction(x, 1 - e[0], own.clip(low, high), goals)
            for own, goals in zip(means, targets, strict=True)
        ]
    own = means[arm, rows].clip(low, high)
    return law.fitted(own).settled(own).draw(own, rng)
