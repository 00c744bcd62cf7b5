"""A table simulated from a schema alone, for the dry run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Categorical, Covariate, Outcome, Weights
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Summand, Totals, sum_blocks

_MOST_ROWS = 250_000
_SPREADS_IN_RANGE = 10  # bounds set from public knowledge are usually about this loose
# As in a typical observational study: the spread of the log odds of treatment, and the outcome's correlation with them.
_SELECTION, _CONFOUNDING = 1.0, 0.4
_PROGNOSIS = 0.5  # its correlation with as many other covariates, which do not bear on treatment
_CONFOUNDERS = 3
# The sd of the weights' logs, and how many of those their upper bound is out.
_WEIGHT_SPREAD, _WEIGHT_REACH = 0.6, 4
_SITES, _LEAST_IN_SITE = 36, 20
# The spread of the sites' log odds of treatment, and the outcome's correlation with them.
_SITE_SELECTION, _SITE_CONFOUNDING = 0.5, 0.3
_ALIKE = 0.5  # the correlation between the outcomes of one person's rows


@dataclass(frozen=True, eq=False)
class Simulated:
    """Stands for n people by scaling up its sums over fewer."""

    schema: Schema
    n: int
    rows: Rows

    @property
    def strata(self) -> int:
        return int(self.rows.stratum.max()) + 1

    def total(self, summand: Summand) -> Totals:
        scaled = sum_blocks(self.rows, summand) * (self.n / self.rows.first.sum())
        return Totals(np.rint(scaled).astype(np.int64), self.n)

    def thinned(self, fraction: float) -> "Simulated":
        return replace(self, n=round(self.n * fraction))


def simulated(
    schema: Schema, n: int, spreads: Sequence[float], share: float, rng: np.random.Generator
) -> Simulated:
    """`spreads` are the outcomes' standard deviations, and `share` is that of all the treated."""
    people = min(n, _MOST_ROWS // (schema.person.max_rows if schema.person else 1))
    return Simulated(schema, n, _simulate(schema, people, spreads, share, rng))


def _simulate(
    schema: Schema, n: int, spreads: Sequence[float], share: float, rng: np.random.Generator
) -> Rows:
    """Every person has all the rows that they may, with the same covariates, arm, weight and stratum in each."""
    x = np.array([_values(covariate, n, rng) for covariate in schema.covariates]).reshape(-1, n)
    index, others = _index(x[:_CONFOUNDERS]), _index(x[_CONFOUNDERS : 2 * _CONFOUNDERS])
    log_odds = _SELECTION * index * (not schema.treatment.randomised) + rng.logistic(size=n)
    explained = _CONFOUNDING * index + _PROGNOSIS * others
    site = np.arange(n) % np.clip(n // _LEAST_IN_SITE, 1, _SITES)
    if schema.strata:  # a trial's chances too may differ by site
        log_odds += _SITE_SELECTION * _index(site[None])
        explained += _SITE_CONFOUNDING * _index(site[None])
    arm = (rankdata(-log_odds) <= share * n) * rng.integers(1, len(schema.treatment.arms), size=n)
    person = np.repeat(np.arange(n), schema.person.max_rows if schema.person else 1)
    outcomes = np.empty((len(schema.outcomes), len(person)))
    for y, outcome, spread in zip(outcomes, schema.outcomes, spreads, strict=True):
        left = rng.standard_normal(n)[person]
        if schema.person:
            left = math.sqrt(_ALIKE) * left + math.sqrt(1 - _ALIKE) * rng.standard_normal(len(person))
        y[:] = _outcomes(outcome, explained[person] + math.sqrt(max(1 - explained.var(), 0)) * left, spread)
        if outcome.missing_at_random:
            y[rng.logistic(size=len(y)) + index[person] / 2 > 1.5] = np.nan
    return Rows(
        x.take(person, axis=1),
        arm[person],
        outcomes,
        weight=_weights(schema.weights, n, rng)[person] if schema.weights else None,
        first=np.diff(person, prepend=-1) > 0,
        stratum=site[person] if schema.strata else None,
    )


def _weights(weights: Weights, n: int, rng: np.random.Generator) -> Floats:
    low, high = weights.bounds
    return np.clip(high * np.exp(_WEIGHT_SPREAD * (rng.standard_normal(n) - _WEIGHT_REACH)), low, high)


def joint_assumptions(schema: Schema) -> list[str]:
    assumed = {
        "that the treated arms are of one size": schema.treatment.also_treated,
        "that a fifth of an outcome that is missing at random is missing": any(
            o.missing_at_random for o in schema.outcomes
        ),
        "that the weights' standard deviation is two thirds of their mean": schema.weights,
        f"that everyone has the most rows, whose outcomes correlate {_ALIKE:g} beyond the covariates": schema.person,
        f"that the strata are up to {_SITES} equal sites, which differ in outcome and share treated": schema.strata,
    }
    return [f"It also assumes {words}." for words, applies in assumed.items() if applies]


def usual_spread(outcome: Outcome) -> float:
    return 0.5 if outcome.binary else (outcome.bounds[1] - outcome.bounds[0]) / _SPREADS_IN_RANGE


def _index(x: Floats | Integers) -> Floats:
    """A standardised sum of the covariates' normal scores. It is 0 if there are none."""
    total = ndtri((rankdata(x, axis=1) - 0.5) / x.shape[1]).sum(axis=0)
    return np.asarray((total - total.mean()) / max(total.std(), 1e-9))


def _outcomes(outcome: Outcome, latent: Floats, spread: float) -> Floats:
    """Bounds that are many spreads apart suggest a long tail, so the outcome is a lognormal that reaches them."""
    low, high = outcome.bounds
    if outcome.binary:
        return (ndtr(latent) < 0.5 - math.sqrt(max(0.25 - spread**2, 0))).astype(np.float64)
    skew = float(np.clip(math.log((high - low) / spread / 6), 0.01, 1))
    values = np.exp(skew * latent)
    return np.clip(
        low + (high - low) / 3 + spread * (values - values.mean()) / max(values.std(), 1e-9), low, high
    )


def _values(covariate: Covariate, n: int, rng: np.random.Generator) -> Floats:
    if isinstance(covariate, Categorical):
        return rng.integers(len(covariate.labels), size=n).astype(np.float64)
    low, high = covariate.bounds
    if covariate.integer:
        return rng.integers(math.ceil(low), math.floor(high), size=n, endpoint=True).astype(np.float64)
    return rng.uniform(low, high, n)
