"""Small simulations that each go wrong in one way for a method that is sure of what it never measured."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit, ndtr

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.errors import require_choice, require_count
from causal_aim.harness.datasets.benchmark import known_effects
from causal_aim.harness.datasets.efficiency import std_errors
from causal_aim.harness.trial import Draw
from causal_aim.schema.columns import Strata
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where

Generator = np.random.Generator
_SITES = 200


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """Standard normal covariates x0, x1, ..., but for those that `declared` lists, by position.

    The outcome is the `baseline`, plus 1 for the treated, plus a standard normal.
    """

    x: Floats
    chances: Floats
    baseline: Floats
    declared: Mapping[int, tuple[str, dict[str, Any]]] = field(default_factory=dict)

    @classmethod
    def of(cls, x: Floats, index: Floats, **declared: Any) -> "Design":
        """One index is both the log odds and the baseline."""
        return cls(x=x, chances=expit(index), baseline=index, **declared)

    def draw(self, rng: Generator) -> Draw:
        t = rng.random(len(self.chances)) < self.chances
        return self.drawn(t, self.baseline + t + rng.standard_normal(len(t)), {"bounds": [-100, 100]})

    def drawn(
        self, t: Any, y: Floats, outcome: dict[str, Any], effect: float = 1.0, variances: Floats | float = 1.0
    ) -> Draw:
        covariates = dict(self.declared.get(j, (f"x{j}", {"bounds": [-5, 5]})) for j in range(len(self.x)))
        schema = Schema.from_dict(
            {
                "treatment": {"column": "t"},
                "outcome": {"column": "y", **outcome},
                "covariates": {name: entry | {"complete": True} for name, entry in covariates.items()},
            }
        )
        rows, subgroup = Rows(self.x, t, y), f"{schema.covariates[-1].name} > 0"
        draw = known_effects(
            schema, rows, np.full(len(t), effect), subgroup=subgroup, centre=y.mean(), spread=y.std()
        )
        return replace(draw, std_errors=std_errors(self.chances, variances))


def _close_pair(x: Floats, rng: Generator, correlation: float) -> Draw:
    apart = np.sqrt(1 - correlation**2)
    x[1] = (correlation * x[0] + apart * x[1]).clip(-5, 5)
    return Design.of(x, (x[0] - x[1]) / apart).draw(rng)


def _rare_labels(x: Floats, rng: Generator) -> Draw:
    """A dozen yes/no covariates, each 1% yes, nearly settle treatment."""
    x[:12] = x[:12] > 2.3
    declared = {j: (f"x{j}", {"categories": [0, 1]}) for j in range(12)}
    return Design.of(x, 4 * x[:12].max(axis=0) - 0.5, declared=declared).draw(rng)


def _indexed(x: Floats, rng: Generator, index: Callable[[Floats], Floats]) -> Draw:
    return Design.of(x, index(x)).draw(rng)


def _area(x: Floats, rng: Generator) -> Draw:
    """A number with 20 values, whose order says nothing of their effects."""
    area = (20 * ndtr(x[0])).astype(np.int64)
    x[0] = np.linspace(-4, 4, 20)[area]
    return Design.of(x, rng.permutation(np.linspace(-1.5, 1.5, 20))[area]).draw(rng)


def _scarce_step(x: Floats, rng: Generator) -> Draw:
    """Nearly all of the top fifth are treated, and their outcome is a step higher."""
    top = ndtr(x[0]) > 0.8
    return Design(x=x, chances=np.where(top, 0.985, expit(x[0] / 2)), baseline=x[0] / 2 + 2 * top).draw(rng)


def _sites(x: Floats, rng: Generator) -> Draw:
    x[0] = site = rng.integers(_SITES, size=x.shape[1])
    index = 0.7 * rng.standard_normal(_SITES)[site] + 0.6 * x[1]
    return Design.of(x, index, declared={0: ("site", {"categories": list(range(_SITES))})}).draw(rng)


def _sites_as_strata(x: Floats, rng: Generator) -> Draw:
    """The same rows, with the site named as the strata."""
    draw = _sites(x, rng)
    schema = replace(draw.schema, covariates=draw.schema.covariates[1:], strata=Strata(column="site"))
    rows = replace(draw.rows, x=draw.rows.x[1:], stratum=draw.rows.x[0].astype(np.int64))
    return replace(
        draw, schema=schema, rows=rows, subgroup=Where.parse(draw.subgroup.text, schema.covariates)
    )


def _mostly_zero(x: Floats, rng: Generator, low: float, high: float, bound: float) -> Draw:
    """0.5% of the controls and 1.5% of the treated have a cost, which is uniform from `low` to `high`."""
    design, shares = Design.of(x, 0.6 * x[0]), np.array([0.005, 0.015])
    t = rng.random(x.shape[1]) < design.chances
    y = (rng.random(len(t)) < shares[1 * t]) * rng.uniform(low, high, len(t))
    mean, square = (low + high) / 2, (low**2 + low * high + high**2) / 3
    variances = (shares * square - (shares * mean) ** 2)[:, None]
    return design.drawn(t, y, {"bounds": [0, bound]}, float(np.diff(shares)[0]) * mean, variances)


def _loose_bounds(x: Floats, rng: Generator) -> Draw:
    x[0] = rng.integers(18, 80, x.shape[1])
    index = (x[0] - 48) / 18
    declared = {0: ("age", {"bounds": [0, 99_999_999]})}
    return Design(x=x, chances=expit(0.6 * index), baseline=index, declared=declared).draw(rng)


def _never_treated(x: Floats, rng: Generator) -> Draw:
    x[0] = rng.choice(3, x.shape[1], p=[0.45, 0.45, 0.1])
    declared = {0: ("group", {"categories": ["a", "b", "c"]})}
    return Design(x=x, chances=expit(0.6 * x[1]) * (x[0] < 2), baseline=x[1], declared=declared).draw(rng)


def _arm_at_one_site(x: Floats, rng: Generator) -> Draw:
    """Of three arms, the first treated one occurs at one site in six. No analysis can answer for everyone."""
    x[0] = site = rng.integers(6, size=x.shape[1])
    design = Design(
        x=x,
        chances=(site == 0) / 2,
        baseline=x[1] + site / 3,
        declared={0: ("site", {"categories": [*range(6)]})},
    )
    draw = design.draw(rng)
    arm = np.where(draw.rows.t, 1, 2 * (rng.random(x.shape[1]) < 1 / 2))
    rows = Rows(x, arm, draw.rows.y)
    treatment = replace(draw.schema.treatment, also_treated=(2,))
    return replace(draw, schema=replace(draw.schema, treatment=treatment), rows=rows)


def _panel(x: Floats, rng: Generator, visits: int = 4) -> Draw:
    """A person's covariates and arm are the same at each visit, and so is half of their outcome's noise."""
    design = Design.of(x := x[:, : x.shape[1] // visits], x[0] / 2 + x[1] / 2)
    t, person = rng.random(x.shape[1]) < design.chances, np.arange(x.shape[1]).repeat(visits)
    own = design.baseline + t + rng.normal(0, 0.5**0.5, len(t))
    y = own[person] + rng.normal(0, 0.5**0.5, len(person))
    draw = design.drawn(t, own, {"bounds": [-100, 100]}, variances=(1 + 1 / visits) / 2)
    first = np.arange(len(person)) % visits == 0
    rows = Rows(x[:, person], t[person], y, first=first)
    schema = Schema.from_dict(draw.schema.to_dict() | {"person": {"column": "id", "max_rows": visits}})
    return replace(draw, schema=schema, rows=rows)


DESIGNS: dict[str, Callable[[Floats, Generator], Draw]] = {
    "close_pair": partial(_close_pair, correlation=0.87),
    "closer_pair": partial(_close_pair, correlation=0.97),
    "rare_labels": _rare_labels,
    "step": partial(_indexed, index=lambda x: 3 * (x[0] > 0.3) - 1.5),
    "product_of_two": partial(_indexed, index=lambda x: x[0] * x[1]),
    "product_of_three": partial(_indexed, index=lambda x: x[0] * x[1] * x[2]),
    "area": _area,
    "scarce_step": _scarce_step,
    "sites": _sites,
    "sites_as_strata": _sites_as_strata,
    "mostly_zero": partial(_mostly_zero, low=2000, high=8000, bound=10_000),
    "rare_yes_as_number": partial(_mostly_zero, low=1, high=1, bound=1),
    "loose_bounds": _loose_bounds,
    "never_treated": _never_treated,
    "arm_at_one_site": _arm_at_one_site,
    "panel": _panel,
}
_LEAST_COVARIATES = {"rare_labels": 13, "product_of_three": 3}


@dataclass(frozen=True, kw_only=True)
class Hard:
    """One of the `DESIGNS`, with n rows. Covariates that it does not use are noise."""

    design: str
    n: int
    covariates: int

    def __post_init__(self) -> None:
        require_choice("design", self.design, DESIGNS)
        require_count("n", self.n, least=100, most=10**7)
        require_count("covariates", self.covariates, least=_LEAST_COVARIATES.get(self.design, 2), most=1000)

    def source(self) -> str:
        return "simulated"

    def draw(self, replication: int, rng: Generator) -> Draw:
        return DESIGNS[self.design](rng.standard_normal((self.covariates, self.n)).clip(-5, 5), rng)
