"""The dry run: the real method and analysis, on a table simulated from the schema and n alone."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from causal_aim.api import Request
from causal_aim.data.columns import Categorical, Covariate
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.schema import Schema
from causal_aim.data.table import Summand, Totals, sum_blocks
from causal_aim.errors import require_number
from causal_aim.methods.targeted.measure.estimands import default_estimand
from causal_aim.methods.targeted.measure.tuning import TUNING
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.summary import privacy_cost, spending_table

_SIMULATED_ROWS, _ROWS_IN_ALL_RUNS, _MOST_RUNS = 250_000, 150_000, 9
_SPREADS_IN_RANGE = 10  # bounds set from public knowledge are usually about this loose
# As in a typical observational study: the spread of the log odds of treatment, and the outcome's correlation with them.
_SELECTION, _CONFOUNDING = 1.0, 0.4
_PROGNOSIS = 0.5  # its correlation with as many other covariates, which do not bear on treatment
_CONFOUNDERS = 3


@dataclass(frozen=True, eq=False)
class _Simulated:
    """Stands for n rows by scaling up its sums over fewer."""

    schema: Schema
    n: int
    rows: Rows

    def total(self, summand: Summand) -> Totals:
        scaled = sum_blocks(self.rows, summand) * (self.n / len(self.rows))
        return Totals(np.rint(scaled).astype(np.int64), self.n)

    def thinned(self, fraction: float) -> "_Simulated":
        return replace(self, n=round(self.n * fraction))


def forecast(
    request: Request, schema: Schema, n: int, outcome_sd: float | None, treated_share: float | None
) -> str:
    low, high = schema.outcome.bounds
    usual = 0.5 if schema.outcome.binary else (high - low) / _SPREADS_IN_RANGE
    widest = (high - low) / 2 * (1 + 1e-9)
    spread = require_number(
        "--outcome-sd", usual if outcome_sd is None else outcome_sd, above=0, below=widest
    )
    share = require_number(
        "--treated-share", 0.5 if treated_share is None else treated_share, above=0, below=1
    )
    # The seeds are fixed so that the forecast depends on its arguments alone. No real row is involved.
    rng, runs = np.random.default_rng(0), int(np.clip(_ROWS_IN_ALL_RUNS // n, 1, _MOST_RUNS))
    releases = [
        replace(request, seed=run, rehearsal=True).run(
            _Simulated(schema, n, _simulate(schema, min(n, _SIMULATED_ROWS), spread, share, rng))
        )
        for run in range(runs if request.method == "targeted" else 1)
    ]
    lines: list[str] = []
    notes: list[str] = []
    for estimand in _estimands(schema, share):
        effects = sorted(
            (release.estimate(estimand, seed=2) for release in releases), key=lambda e: e.ci[1] - e.ci[0]
        )
        effect = effects[len(effects) // 2]
        width, notes = effect.ci[1] - effect.ci[0], [*notes, *effect.notes]
        lines.append(
            f"The {estimand.upper()}'s 95% interval would be about {_rough(width)} wide (±{_rough(width / 2)})."
        )
    without_privacy = 2 * 1.96 * spread / math.sqrt(n * share * (1 - share))
    confounding = (
        "that it was randomised"
        if schema.treatment.randomised
        else "that a few covariates confound it moderately"
    )
    return "\n".join(
        [
            "Dry run: nothing was spent, and nothing was written.",
            f"{request.method} on {n:,} rows, at {privacy_cost(releases[0].privacy)}",
            spending_table(releases[0].privacy),
            *lines,
            f"A difference of means without privacy would have one about {_rough(without_privacy)} wide.",
            f"This assumes that the outcome's standard deviation is {spread:g} (--outcome-sd),",
            f"that {share:.0%} get the treatment (--treated-share), and {confounding}.",
            "Poor overlap and a very long tail widen the interval. Covariates that predict the outcome well narrow it.",
            *(f"Note: {note}" for note in dict.fromkeys(notes) if note != NOT_PRIVATE),
        ]
    )


def _estimands(schema: Schema, share: float) -> tuple[str, ...]:
    return schema.estimands or tuple(dict.fromkeys([default_estimand(share, TUNING.rare_arm), "ate"]))


def _simulate(schema: Schema, n: int, spread: float, share: float, rng: np.random.Generator) -> Rows:
    x = np.array([_values(covariate, n, rng) for covariate in schema.covariates])
    index, others = _index(x[:_CONFOUNDERS]), _index(x[_CONFOUNDERS : 2 * _CONFOUNDERS])
    log_odds = _SELECTION * index * (not schema.treatment.randomised) + rng.logistic(size=n)
    explained = _CONFOUNDING * index + _PROGNOSIS * others
    latent = explained + math.sqrt(max(1 - explained.var(), 0)) * rng.standard_normal(n)
    return Rows(x, rankdata(-log_odds) <= share * n, _outcomes(schema, latent, spread))


def _index(x: Floats) -> Floats:
    """A standardised sum of the covariates' normal scores. It is 0 if there are none."""
    total = ndtri((rankdata(x, axis=1) - 0.5) / x.shape[1]).sum(axis=0)
    return np.asarray((total - total.mean()) / max(total.std(), 1e-9))


def _outcomes(schema: Schema, latent: Floats, spread: float) -> Floats:
    """Bounds that are many spreads apart suggest a long tail, so the outcome is a lognormal that reaches them."""
    low, high = schema.outcome.bounds
    if schema.outcome.binary:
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


def _rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.12g}"
