"""Hard designs on real covariates. Each replication draws new people, confounders and coefficients."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.errors import InputError, require_choice, require_count, require_number
from causal_aim.harness.datasets.acic import Acic
from causal_aim.harness.datasets.acs import Acs
from causal_aim.harness.datasets.benchmark import Dataset, known_effects, standardise
from causal_aim.harness.datasets.census import Population, population
from causal_aim.harness.datasets.ihdp import Ihdp
from causal_aim.harness.datasets.twins import Twins
from causal_aim.harness.trial import Draw
from causal_aim.schema.columns import Covariate, Numeric, Outcome
from causal_aim.schema.schema import Schema

_PEOPLE: dict[str, Dataset] = {"acs": Acs(), "acic": Acic(), "twins": Twins(), "ihdp": Ihdp()}
_SHAPES = ("linear", "u_shaped", "threshold", "interaction", "nominal")
_OUTCOME_BOUNDS = {"normal": (-20, 20), "skewed": (0, 400), "zero_inflated": (0, 400), "rare": (0, 1)}


@dataclass(frozen=True, kw_only=True)
class Stress:
    """A confounding index c(x), of variance 1, is a sum of `confounders` terms of one `shape`.

    The log odds of treatment have `selection` · c, and the outcome's latent scale has `confounding` · c. Each also
    has a linear term of its own in all the covariates. The effect on that scale is `effect` · (1 + tanh(z)/2),
    where z is the first confounder. `looseness` stretches all the bounds about their middles.
    """

    people: str
    n: int
    shape: str
    confounders: int
    selection: float
    confounding: float
    effect: float
    outcome: str
    treated_share: float
    looseness: float

    def __post_init__(self) -> None:
        require_choice("people", self.people, _PEOPLE)
        require_choice("shape", self.shape, _SHAPES)
        require_choice("outcome", self.outcome, _OUTCOME_BOUNDS)
        require_count("n", self.n, least=20, most=10**7)
        require_count("confounders", self.confounders)
        require_number("treated_share", self.treated_share, above=0.01, below=0.99)
        require_number("looseness", self.looseness, above=0.999)
        for name in ("selection", "confounding", "effect"):
            require_number(name, getattr(self, name), above=-10, below=10)

    def source(self) -> str:
        return f"covariates of {_PEOPLE[self.people].source()}"

    def draw(self, replication: int, rng: np.random.Generator) -> Draw:
        people, varied = _people(self.people)
        chosen = people.sample(self.n, rng)
        z = np.clip(people.standardised[:, chosen], -4, 4)
        order = rng.permutation(varied)
        if self.shape == "linear":
            order = np.r_[order, rng.permutation(np.setdiff1d(np.arange(len(z)), varied))]
        elif self.shape == "nominal":
            order = rng.permutation(_many_labels(people.schema))
        index = np.clip(_unit(self._index(z, order, rng)), -4, 4)

        log_odds = self.selection * index + 0.3 * _unit(rng.standard_normal(len(z)) @ z)
        shift = brentq(lambda a: _propensity(log_odds + a).mean() - self.treated_share, -50, 50, xtol=1e-4)
        t = rng.random(self.n) < _propensity(log_odds + shift)
        control = self.confounding * index + 0.5 * _unit(rng.standard_normal(len(z)) @ z)
        treated = control + self.effect * (1 + np.tanh(z[order[0]]) / 2)
        y = self._observe(np.where(t, treated, control), rng)

        rows = Rows(np.ascontiguousarray(people.x[:, chosen]), t, y)
        schema = self._schema(people.schema)
        effects = self._mean(treated) - self._mean(control)
        subgroup = _upper_part(people, int(order[0]))
        return known_effects(schema, rows, effects, subgroup=subgroup, centre=0, spread=1)

    def _index(self, z: Floats, order: Integers, rng: np.random.Generator) -> Floats:
        terms = z[order[: self.confounders]]
        if self.shape == "u_shaped":
            # Less its linear part, so that a linear model sees nothing.
            terms = terms**2 - terms * ((terms**3).mean(axis=1) / (terms**2).mean(axis=1))[:, None]
        elif self.shape == "threshold":
            cuts = [np.quantile(term, rng.uniform(0.2, 0.8)) for term in terms]
            terms = np.array([np.sign(term - cut) for term, cut in zip(terms, cuts, strict=True)])
        elif self.shape == "interaction":
            terms = terms * z[np.roll(order, -1)[: self.confounders]]
        elif self.shape == "nominal":  # an effect of its own for each label, in no order
            codes = [np.unique(term, return_inverse=True)[1] for term in terms]
            terms = np.array([rng.standard_normal(code.max() + 1)[code] for code in codes])
        sizes = rng.choice([-1, 1], len(terms)) * rng.uniform(0.5, 1.5, len(terms))
        return sizes @ standardise(terms)

    def _mean(self, latent: Floats) -> Floats:
        if self.outcome == "normal":
            return latent
        if self.outcome == "skewed":
            return np.exp(latent / 2)
        return expit(latent - 4) if self.outcome == "rare" else expit(latent - 2) * np.exp(latent / 4)

    def _observe(self, latent: Floats, rng: np.random.Generator) -> Floats:
        normal, uniform = rng.standard_normal(self.n), rng.random(self.n)
        lognormal = np.exp(0.7 * normal - 0.7**2 / 2)
        if self.outcome == "normal":
            return latent + normal
        if self.outcome == "skewed":
            return self._mean(latent) * lognormal
        if self.outcome == "rare":
            return (uniform < self._mean(latent)).astype(np.float64)
        return (uniform < expit(latent - 2)) * np.exp(latent / 4) * lognormal

    def _schema(self, schema: Schema) -> Schema:
        outcome = Outcome(column="outcome", bounds=self._loosened(_OUTCOME_BOUNDS[self.outcome]))
        covariates: list[Covariate] = [
            replace(c, bounds=self._loosened(c.bounds)) if isinstance(c, Numeric) else c
            for c in schema.covariates
        ]
        if self.outcome == "rare":
            outcome = Outcome(column="outcome", categories=(0, 1))
        return replace(schema, outcome=outcome, covariates=tuple(covariates))

    def _loosened(self, bounds: tuple[float, float]) -> tuple[float, float]:
        extra = (self.looseness - 1) * (bounds[1] - bounds[0]) / 2
        return bounds[0] - extra, bounds[1] + extra


@cache
def _people(name: str) -> tuple[Population, Integers]:
    """The people, and the covariates with enough variety to be curved in: no value takes 60% of the rows."""
    if name == "acs":
        people = population()
    else:
        draw = _PEOPLE[name].draw(0, np.random.default_rng(0))
        people = Population(schema=draw.schema, x=draw.rows.x, source=_PEOPLE[name].source())
    counts = [np.unique(values, return_counts=True)[1] for values in people.x]
    return people, np.flatnonzero([len(c) >= 5 and c.max() < 0.6 * c.sum() for c in counts])


def _many_labels(schema: Schema) -> list[int]:
    found = [j for j, c in enumerate(schema.covariates) if not isinstance(c, Numeric) and len(c.labels) > 5]
    if not found:
        raise InputError("the nominal shape needs a covariate with over five labels; use people=acs or acic")
    return found


def _upper_part(people: Population, j: int) -> str:
    """The condition that covariate j is above its lower third."""
    covariate, cut = people.schema.covariates[j], np.quantile(people.x[j], 1 / 3, method="lower")
    if isinstance(covariate, Numeric):
        return f"`{covariate.name}` > {cut}"
    return f"`{covariate.name}` in {[str(label) for label in covariate.labels[int(cut) + 1 :]]}"


def _propensity(log_odds: Floats) -> Floats:
    return 0.005 + 0.99 * expit(log_odds)


def _unit(values: Floats) -> Floats:
    return standardise(values[None])[0]
