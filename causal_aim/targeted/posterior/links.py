"""What a release's noisy links leave likely, as normal distributions that are shrunk towards 0."""

from collections.abc import Set
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.inference.normal import Normal, symmetric_power
from causal_aim.inference.shrinkage import posterior, prior_variances
from causal_aim.schema.schema import Schema
from causal_aim.targeted.posterior.correlations import Correlations
from causal_aim.targeted.record import Estimates, Links, OutcomeLinks, Record
from causal_aim.targeted.tabulation import Basis, bases_of

_IMBALANCE = 3.0  # standard deviations: about the furthest that two equal arms lie apart, unless the release shows more
_BY_CHANCE = 2  # standard errors: the same in a trial
_OWN = 0.2  # of a term's prior variance: the part that is not shared with the terms that it correlates with
_TYPICAL = 0.6  # of the largest size that is likely: that of all the terms together, in their shared prior
# The part by which least squares may differ from a clipped fit, and as much more for an outcome that is all tail.
_MISFIT = (0.1, 0.3)
_NONE: Set[int] = frozenset()


class Posterior:
    """A record without links is read as one with no terms.

    All the terms share one prior. A column that an analyst has `chosen` to ask about may be the one among many that
    matters, so its prior is also as wide as if it were the only column.
    """

    def __init__(self, record: Record, schema: Schema, n: int) -> None:
        self._record, self._schema, self.links = record, schema, record.links or _no_links(record)
        self._owners = np.array([term.column for term in self.links.terms])
        self.terms, self.shares = self.links.terms, record.shares.values / record.shares.values.sum()
        control, treated = self.shares[0], self.shares[1:]
        self._trial = schema.treatment.randomised and not schema.strata
        if self._trial:
            self._imbalances = _BY_CHANCE * np.sqrt(len(self.terms) * (1 / control + 1 / treated) / n)
        else:  # a rare arm can lie further out
            self._imbalances = _IMBALANCE * np.sqrt((control + treated) / np.sqrt(4 * control * treated))

    @cached_property
    def bases(self) -> list[Basis]:
        """The covariates', and then the outcomes'."""
        record = self._record
        return bases_of(self._schema, record.marginals, record.links, record.outcomes, record.cells)

    @cached_property
    def correlations(self) -> Correlations:
        return Correlations(self.links, self._record.pairs, self.bases, len(self._schema.covariates))

    def balance(self, chosen: Set[int] = _NONE, *, adjusted: bool = False) -> list[Normal]:
        """For each treated arm, of the terms' means there less their means among the controls."""
        means = self.links.adjusted if adjusted else self.links.balance
        chosen = _NONE if self._trial else chosen  # chance favours no column
        values, errors = means.values[1:] - means.values[0], np.hypot(means.errors[1:], means.errors[0])
        return [
            self._covariances(*each, chosen) for each in zip(values, errors, self._imbalances, strict=True)
        ]

    @cached_property
    def balance_error(self) -> float:
        """A typical term's."""
        return float(np.sqrt(np.median([law.variances for law in self.balance()]))) if self.terms else 0.0

    def slopes(self, outcome: int, chosen: Set[int] = _NONE) -> Normal:
        """Of the outcome's coefficients on the terms."""
        own, sd = self.links.outcomes[outcome], self._record.outcomes[outcome].sd
        if self.links.shrunk:
            return Normal(own.slopes, symmetric_power(own.slope_covariance, 1 / 2))
        errors = np.sqrt(own.slope_covariance.diagonal().clip(0))
        variances = self._variances(own.slopes, errors, sd, chosen)
        law = posterior(own.slopes, own.slope_covariance, variances, np.eye(len(errors)))
        (line,) = self.bases[len(self._schema.covariates) + outcome].terms
        misfit = _MISFIT[0] + _MISFIT[1] * (1 - line.sd / sd)
        return Normal(law.mean, np.column_stack([law.factor, misfit * law.mean])).blurred(
            misfit / 2 * law.mean
        )

    def heterogeneity(self, outcome: int, chosen: Set[int] = _NONE) -> list[Normal]:
        """For each treated arm, of its effect's covariances with the terms."""
        own, sd = self.links.outcomes[outcome].heterogeneity, self._record.outcomes[outcome].sd
        return [self._covariances(*pair, sd, chosen) for pair in zip(own.values, own.errors, strict=True)]

    def _covariances(self, values: Floats, errors: Floats, size: float, chosen: Set[int]) -> Normal:
        """Terms that go together have alike covariances with anything else."""
        if self.links.shrunk:
            return Normal(values, (errors / np.linalg.norm(self._root, axis=1))[:, None] * self._root)
        return posterior(
            values, np.diag(errors**2), self._variances(values, errors, size, chosen), self._root
        )

    def _variances(self, values: Floats, errors: Floats, size: float, chosen: Set[int]) -> Floats:
        variances = prior_variances(values, errors, _TYPICAL * size)
        for own in map(self._places, chosen):
            variances[own] = np.maximum(variances[own], prior_variances(values[own], errors[own], size))
        return variances

    def _places(self, column: int) -> Integers:
        return np.flatnonzero(self._owners == column)

    @cached_property
    def _root(self) -> Floats:
        own = self.correlations
        of_terms = own.unmixing @ own.mean()[np.ix_(own.of_terms, own.of_terms)] @ own.unmixing.T
        correlations = (1 - _OWN) * of_terms + _OWN * np.eye(len(self.terms))
        return symmetric_power(correlations, 1 / 2, least=_OWN)


def _no_links(record: Record) -> Links:
    def none(rows: int) -> Estimates:
        return Estimates(values=np.zeros((rows, 0)), errors=np.zeros((rows, 0)))

    arms = len(record.shares.values)
    own = OutcomeLinks(slopes=np.zeros(0), slope_covariance=np.eye(0), heterogeneity=none(arms - 1))
    return Links(
        terms=(),
        correlations=none(0),
        balance=none(arms),
        adjusted=none(arms),
        outcomes=(own,) * len(record.outcomes),
    )
