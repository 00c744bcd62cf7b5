"""A table simulated from a schema alone, for the dry run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri
from scipy.stats import rankdata

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.cli.assumptions import Assumed, clusters_are_strata, usual_spread
from causal_aim.data.rows import CLUSTERS, Rows
from causal_aim.schema.columns import Categorical, Covariate, Outcome, Treatment, Weights
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Summand, Totals, sum_blocks

_MOST_ROWS = 250_000
# As in a typical observational study: the spread of the log odds of treatment, and the outcome's correlation with them.
_SELECTION, _CONFOUNDING = 1.0, 0.4
_PROGNOSIS = 0.5  # its correlation with as many other covariates, which do not bear on treatment
_CONFOUNDERS = 3
# The sd of the weights' logs, and how many of those their upper bound is out.
_WEIGHT_SPREAD, _WEIGHT_REACH = 0.6, 4
_SITES, _LEAST_IN_SITE, _LEAST_CLUSTERS = 36, 20, 4
# The spread of the sites' log odds of treatment, and the outcome's correlation with them.
_SITE_SELECTION, _SITE_CONFOUNDING = 0.5, 0.3
_LEAST_FOLLOWED = 0.01  # to the end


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
    schema: Schema,
    n: int,
    spreads: Sequence[float],
    share: float,
    rng: np.random.Generator,
    assumed: Assumed | None = None,
) -> Simulated:
    """`spreads` are the outcomes' standard deviations, and `share` is that of all the treated."""
    people = min(n, _MOST_ROWS // (schema.person.max_rows if schema.person else 1))
    return Simulated(
        schema, n, _simulate(schema, people, spreads, share, assumed or Assumed.of(schema, n), rng)
    )


def _simulate(
    schema: Schema, n: int, spreads: Sequence[float], share: float, assumed: Assumed, rng: np.random.Generator
) -> Rows:
    """Every person has all the rows that they may, with the same covariates, arm, weight and stratum in each."""
    x = np.array([_values(covariate, n, rng) for covariate in schema.covariates]).reshape(-1, n)
    index, others = _index(x[:_CONFOUNDERS]), _index(x[_CONFOUNDERS : 2 * _CONFOUNDERS])
    log_odds = _SELECTION * index * (not schema.treatment.randomised) + rng.logistic(size=n)
    explained = _CONFOUNDING * index + _PROGNOSIS * others
    cluster = np.arange(n) % (assumed.clusters if schema.cluster else n)
    most_sites = min(n // _LEAST_IN_SITE, (cluster.max() + 1) // _LEAST_CLUSTERS)
    site = cluster if clusters_are_strata(schema) else cluster % np.clip(most_sites, 1, _SITES)
    if schema.strata:  # a trial's chances too may differ by site
        log_odds += _SITE_SELECTION * assumed.strata_confound * _index(site[None])
        explained += _SITE_CONFOUNDING * _index(site[None])
    arm = (rankdata(-log_odds) <= share * n) * rng.integers(1, len(schema.treatment.arms), size=n)
    if schema.cluster and assumed.whole_clusters:  # the first people are one from each
        log_odds, count = log_odds[cluster], cluster.max() + 1
        rank = rankdata(-log_odds[:count]).astype(np.int64)
        arm = ((rank <= max(round(share * count), 1)) * (1 + rank % (len(schema.treatment.arms) - 1)))[
            cluster
        ]
    person = np.repeat(np.arange(n), schema.person.max_rows if schema.person else 1)

    def latents(count: int) -> list[Floats]:
        """Standard normals for each row, as alike as one person's are."""
        own, alike = rng.standard_normal(n)[person], assumed.correlation
        left = [own] * count
        if schema.person or count > 1:
            left = [_mixed(own, rng.standard_normal(len(person)), alike) for _ in left]
        if schema.cluster:
            shared = rng.standard_normal((1 + count, cluster.max() + 1))[:, cluster[person]]
            periods = _mixed(shared[0], shared[1:], alike)
            left = [_mixed(*pair, assumed.icc) for pair in zip(periods, left, strict=True)]
        return [explained[person] + math.sqrt(max(1 - explained.var(), 0)) * each for each in left]

    outcomes, count = (
        np.empty((len(schema.responses) + len(schema.events), len(person))),
        len(schema.outcomes),
    )
    for j, (outcome, spread) in enumerate(zip(schema.outcomes, spreads, strict=True)):
        if outcome.event:
            places = [j, schema.events[j]]
            outcomes[places] = _times(outcome, latents(1)[0], assumed.events, rng)
        else:
            places = [j, j + count][: 1 + schema.two_periods]
            outcomes[places] = [_outcomes(outcome, own, spread) for own in latents(len(places))]
        if outcome.missing_at_random:
            blank = rng.logistic(size=len(person)) + index[person] / 2 > 1.5
            outcomes[places] = np.where(blank, np.nan, outcomes[places])
    if schema.period:
        later = np.arange(len(person)) % 2 == 1 if person[1] == 0 else rng.random(len(person)) < 1 / 2
        outcomes[:count, ~later] = outcomes[count:, later] = np.nan
    if received := schema.treatment.received:
        outcomes[count] = _received(received, arm > 0, assumed.first_stage, rng)[person]
    if schema.treatment.dose:
        doses = _doses(schema.treatment, log_odds, assumed.dose_sd)
        outcomes[count], arm = doses[person], np.searchsorted(schema.treatment.edges, doses, "right")
    return Rows(
        x.take(person, axis=1),
        arm[person],
        outcomes,
        weight=_weights(schema.weights, n, rng)[person] if schema.weights else None,
        first=np.diff(person, prepend=-1) > 0,
        stratum=site[person] if schema.strata else None,
        cluster=cluster[person] % CLUSTERS if schema.cluster else None,
    )


def _mixed(shared: Floats, own: Floats, correlation: float) -> Floats:
    return math.sqrt(correlation) * shared + math.sqrt(1 - correlation) * own


def _times(outcome: Outcome, latent: Floats, events: float, rng: np.random.Generator) -> Floats:
    """And their events. Both hazards are constant, and leave half of those without an event followed to the end."""
    (low, high), followed = outcome.as_number.ends, max((1 - events) / 2, _LEAST_FOLLOWED)
    total = -math.log(followed)
    rate = total * min(events / (1 - followed), 1 - 1e-9)
    time, lost = -log_ndtr(-latent) / rate, rng.exponential(1 / (total - rate), len(latent))
    times = low + (high - low) * np.minimum(time, lost).clip(0, 1)
    return np.array([_within(outcome, times), time <= np.minimum(lost, 1)])


def _received(received: Outcome, offered: Bools, first_stage: float, rng: np.random.Generator) -> Floats:
    if received.binary:
        return (rng.random(len(offered)) < (1 - first_stage) / 2 + first_stage * offered).astype(np.float64)
    shifts = first_stage * (offered - 1 / 2) + usual_spread(received) * rng.standard_normal(len(offered))
    return _within(received, np.mean(received.bounds) + shifts)


def _doses(treatment: Treatment, log_odds: Floats, spread: float) -> Floats:
    assert treatment.dose
    ends = treatment.edges or treatment.dose.bounds
    return _within(treatment.dose, (ends[0] + ends[-1]) / 2 + spread * _index(log_odds[None]))


def _within(column: Outcome, values: Floats) -> Floats:
    return np.clip(np.rint(values) if column.integer else values, *column.as_number.ends)


def _weights(weights: Weights, n: int, rng: np.random.Generator) -> Floats:
    low, high = weights.bounds
    return np.clip(high * np.exp(_WEIGHT_SPREAD * (rng.standard_normal(n) - _WEIGHT_REACH)), low, high)


def joint_assumptions(schema: Schema) -> list[str]:
    assumed = {
        "that the treated arms are of one size": schema.treatment.also_treated and not schema.treatment.dose,
        "that an ordered outcome's levels are equally common": any(o.ordered for o in schema.outcomes),
        "that half of the rows are of each period": schema.period,
        "that a fifth of an outcome that is missing at random is missing": schema.missing_at_random,
        "that the weights' standard deviation is two thirds of their mean": schema.weights,
        "that everyone has the most rows": schema.person,
        f"that the strata are up to {_SITES} equal sites": schema.strata and not clusters_are_strata(schema),
    }
    return [f"It also assumes {words}." for words, applies in assumed.items() if applies]


def _index(x: Floats | Integers) -> Floats:
    """A standardised sum of the covariates' normal scores. It is 0 if there are none."""
    total = ndtri((rankdata(x, axis=1) - 0.5) / x.shape[1]).sum(axis=0)
    return np.asarray((total - total.mean()) / max(total.std(), 1e-9))


def _outcomes(outcome: Outcome, latent: Floats, spread: float) -> Floats:
    """Bounds that are many spreads apart suggest a long tail, so the outcome is a lognormal that reaches them."""
    low, high = outcome.bounds
    if outcome.binary:
        return (ndtr(latent) < 0.5 - math.sqrt(max(0.25 - spread**2, 0))).astype(np.float64)
    if outcome.ordered:
        return np.minimum(np.floor(ndtr(latent) * (high + 1)), high)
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
