"""Legal studies that nobody would run. The budget is spent by then, so none may fail or give a broken release."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.schema import limits
from causal_aim.schema.declarations import ESTIMANDS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MOST = limits.MAGNITUDE - 1
BOUNDS = [
    (0, 1),
    (-5, 5),
    (0, MOST),
    (-MOST, MOST),
    (MOST - 1, MOST),
    (0, 1e-12),
    (-1e-14, 1e-14),
    (7, 7.000001),
]
WEIGHTS = [(0, 1), (1, 2), (0, MOST), (1e-9, 1e9), (0, 1e-12)]
SHAPES = ("even", "low", "high", "middle", "ends", "spike", "small", "blank", "half blank", "by arm")


def places(shape, arm, rng):
    """Where each row's value lies between its bounds, from 0 to 1."""
    even, n = rng.random(len(arm)), len(arm)
    return {
        "even": even,
        "low": np.zeros(n),
        "high": np.ones(n),
        "middle": np.full(n, 0.5),
        "ends": even.round(),
        "spike": 1.0 * (np.arange(n) == 0),
        "small": even * 1e-13,
        "blank": np.full(n, np.nan),
        "half blank": np.where(rng.random(n) < 0.5, np.nan, even),
        "by arm": (arm + even) / (arm.max() + 1),
    }[shape]


@dataclass(frozen=True)
class Study:
    """The sizes are given. What each column holds is drawn from the `seed`, unless the study is `tame`."""

    seed: int = 0
    n: int = 300
    epsilon: float = 1.0
    arms: int = 2
    filled: int = 10  # the arms that have rows, at most
    outcomes: int = 1
    covariates: int = 2
    labels: int = 0
    subgroups: int = 0
    strata: int = 0
    max_rows: int = 0
    weights: bool = False
    randomised: bool = False
    emphasis: str = "effect"
    tame: bool = False

    @classmethod
    def drawn(cls, seed):
        rng = np.random.default_rng(seed)
        options = {
            "n": [2, 3, 5, 12, 50, 50, 400, 400],
            "epsilon": [1e-5, 1e-2, 1, 1, 10, 100, 1e4, 1e6],
            "arms": [2, 2, 2, 3, 10],
            "filled": [1, 2, 10, 10, 10],
            "outcomes": [1, 1, 2, 3],
            "covariates": [0, 1, 2, 4],
            "labels": [0, 0, 1, 2, 3, 300],
            "subgroups": [0, 0, 1, 3],
            "strata": [0, 0, 0, 1, 5, 10**6],
            "max_rows": [0, 0, 1, 3, 1000],
            "weights": [False, True],
            "randomised": [False, False, True],
            "emphasis": ["effect", "tables"],
        }
        study = cls(seed, **{name: own[rng.integers(len(own))] for name, own in options.items()})
        return (
            study
            if study.covariates
            else replace(study, subgroups=0, randomised=study.randomised or not study.labels)
        )

    def table(self):
        rng = np.random.default_rng([self.seed, 1])
        person = np.repeat(np.arange(self.n), rng.integers(1, 5, self.n) if self.max_rows else 1)
        arm = rng.integers(min(self.arms, self.filled), size=len(person))
        columns = {"t": arm}

        def number(name, options=BOUNDS, shapes=SHAPES):
            low, high = (0, 1) if self.tame else options[rng.integers(len(options))]
            shape = "even" if self.tame else shapes[rng.integers(len(shapes))]
            columns[name] = low + (high - low) * places(shape, arm, rng)
            return {"bounds": [low, high]}

        def measured(name):
            entry = number(name)
            if not self.tame and np.ptp(entry["bounds"]) >= 1 and rng.random() < 0.3:
                columns[name], entry["integer"] = columns[name].round(), True
            return entry

        def outcome(name):
            entry = {"column": name, "missing_at_random": bool(rng.random() < 0.3)}
            if rng.random() < 0.7:
                return entry | measured(name)
            number(name, [(0, 1)])
            columns[name] = columns[name].round()
            return entry | {"categories": [0, 1]}

        covariates = {f"x{j}": measured(f"x{j}") for j in range(self.covariates)}
        if self.labels:
            number("g", [(0, 1)])
            columns["g"] = (columns["g"] * (self.labels - 1)).round()
            covariates["g"] = {"categories": list(range(self.labels))}
        cuts = np.linspace(*covariates["x0"]["bounds"], self.subgroups + 2)[1:-1] if self.subgroups else []
        cuts = np.unique(np.ceil(cuts) if self.subgroups and "integer" in covariates["x0"] else cuts)
        spec = {
            "treatment": {
                "column": "t",
                "control": 0,
                "treated": list(range(1, self.arms)),
                "randomised": self.randomised,
            },
            "outcomes": [outcome(f"y{j}") for j in range(self.outcomes)],
            "covariates": covariates,
            "subgroups": {f"part{k}": f"x0 >= {cut:.17g}" for k, cut in enumerate(cuts)},
            "person": "row",
        }
        if self.weights:
            spec["weights"] = {"column": "w", **number("w", WEIGHTS)}
        if self.max_rows:
            columns["id"], spec["person"] = person, {"column": "id", "max_rows": self.max_rows}
        if self.strata:
            columns["s"], spec["strata"] = np.arange(len(person)) % self.strata, {"column": "s"}
        return pd.DataFrame(columns), ca.Schema.from_dict(spec)

    def release(self):
        """None if the table is refused, which must be before any noise is drawn."""
        frame, schema = self.table()
        try:
            ca.check(frame, schema)
        except ca.InputError:
            return None
        return ca.release(frame, schema, self.epsilon, seed=self.seed, emphasis=self.emphasis)


def check(release, folder):
    assert math.fsum(charge.share for charge in release.privacy.charges) == pytest.approx(1, abs=1e-11)
    release.save(folder / "study.release", force=True)
    loaded = ca.load(folder / "study.release")
    assert loaded == release
    questions = [(estimand, None) for estimand in ESTIMANDS] + [
        ("ate", name) for name in loaded.schema.subgroups
    ][:2]
    last = {"outcome": loaded.schema.outcomes[-1].column, "arm": loaded.schema.treatment.arms[-1]}
    for estimand, where in questions:
        effect = loaded.estimate(estimand, where, seed=0, **last)
        assert np.isfinite(effect.ci).all() and effect.ci[0] <= effect.ci[1]
        assert not effect.known or (math.isfinite(effect.value) and effect.std_error > 0)
    (copy,) = loaded.sample(copies=1, rows=20, seed=0)
    for outcome in loaded.schema.outcomes:
        assert copy[outcome.column].dropna().astype(float).between(*outcome.bounds).all()


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(k, marks=pytest.mark.slow) for k in range(16, 300))]
)
def test_a_degenerate_study_gives_a_release_that_saves_loads_estimates_and_samples(seed, tmp_path):
    if release := Study.drawn(seed).release():
        check(release, tmp_path)


LARGEST = {
    "covariates": Study(covariates=1000, n=200, epsilon=4, tame=True),
    "labels": Study(labels=5000, n=2000, epsilon=4, tame=True),
    "arms, outcomes and subgroups": Study(arms=10, outcomes=10, subgroups=50, tame=True),
    "a stratum for each row": Study(strata=10**6, n=5000, epsilon=10, tame=True),
}


@pytest.mark.slow
@pytest.mark.parametrize("study", LARGEST.values(), ids=LARGEST)
def test_so_does_a_study_at_the_limits_of_a_schema(study, tmp_path):
    check(study.release(), tmp_path)


@pytest.mark.parametrize("emphasis", ["effect", "tables"])
@pytest.mark.parametrize(
    "epsilon", [8, *(pytest.param(own, marks=pytest.mark.slow) for own in (2, 40, 1000))]
)
def test_a_study_that_needs_every_step_leaves_budget_for_its_scores(emphasis, epsilon):
    """Loose bounds, weights, close pairs, shapes to search for, and an arm that half of the people cannot be in."""
    rng, n = np.random.default_rng(0), 4000
    x, site = rng.standard_normal((6, n)), rng.integers(2, size=n)
    x[1::2] = 0.95 * x[::2] + 0.3 * x[1::2]
    index = 3 * (x[::2] - x[1::2]).sum(axis=0) + x[0] * x[2] + 2 * (x[4] > 0.5)
    t = site * (rng.logistic(size=n) < index)
    frame = pd.DataFrame(dict(zip("abcdef", 50 + x, strict=True)))
    frame = frame.assign(site=site, t=t, y=50 + index + t, w=rng.uniform(1, 3, n))
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [0, 1e9]},
        "weights": {"column": "w", "bounds": [0, 100]},
        "covariates": {name: {"bounds": [0, 1e9]} for name in "abcdef"} | {"site": {"categories": [0, 1]}},
    }
    release = ca.release(frame, ca.Schema.from_dict(spec), epsilon, seed=0, emphasis=emphasis)
    assert sum(charge.share for charge in release.privacy.charges if charge.name.startswith("score")) > 0.05
