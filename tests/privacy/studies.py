"""Studies that between them make `targeted` ask every kind of query, and people to put into them."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.harness.replay import Run
from causal_aim.privacy.noise import SeededNoise
from causal_aim.targeted import measure

COLUMNS = ["u", "v", "g", "t", "y", "z", "w", "s"]
LAST = -1  # as a label or an arm
NUMBERS = [-2, -50, -3, -1, -0.3, 0.3, 1, 3, 50, 2]  # for a search, which begins with the first and the last
# Opposite corners, values past the bounds, blanks, rows in several cells, a stratum of their own, and nobody at all.
PEOPLE = [
    [(2, 2, 0, LAST, 1e9, 1, 20, 0)] * 9,
    [(2, 2, 0, LAST, -1e9, 0, 20, 0)] * 3,
    [(-1e99, 1e99, LAST, 0, 1e9, 1, 1e9, "new")],
    [(None, None, None, 0, None, None, 20, 1), (0, 0, 1, 0, 0, 0, 0, 1)][::-1],
    [(-2, 2, 1, 0, 1e9, 1, 20, 1), (2, -2, 2, 1, -1e9, 0, 20, 2), (None, 0, LAST, LAST, 1e9, None, 20, 3)],
    [(0, 0, 0, None, 3, 1, 1, 0)] * 4,
]


def seeded(seed=0):
    return SeededNoise(np.random.default_rng(seed))


@dataclass(frozen=True)
class Study:
    """`design` is what confounds. `more` lists what the schema has beyond two numbers, a label and one outcome."""

    epsilon: float
    design: str = "line"
    more: str = ""
    n: int = 1000
    arms: int = 2
    labels: int = 3
    bound: float = 50
    emphasis: str = "effect"

    @property
    def schema(self):
        has, bounds = self.more.split(), {"bounds": [-self.bound, self.bound]}
        outcomes = [{"column": "y", **bounds, "missing_at_random": "blanks" in has}]
        optional = {
            "weights": {"column": "w", "bounds": [0, 20]},
            "person": {"column": "id", "max_rows": 3},
            "strata": {"column": "s"},
            "subgroups": {"high": "u > 0", "both": "u > 0 and v > 0"},
        }
        covariates = {"u": bounds, "v": bounds, "g": {"categories": list(range(self.labels))}}
        treated = list(range(1, self.arms))
        return ca.Schema.from_dict(
            {
                "treatment": {"column": "t", "control": 0, "treated": treated, "randomised": "trial" in has},
                "outcomes": outcomes + [{"column": "z", "categories": [0, 1]}] * ("outcomes" in has),
                "covariates": {} if "bare" in has else covariates,
                "person": "row",
            }
            | {key: entry for key, entry in optional.items() if key in has}
        )

    def frame(self):
        """Of all but one person."""
        rng, n = np.random.default_rng(0), self.n - 1
        (u, v, error), g, s = (
            rng.standard_normal((3, n)),
            rng.integers(self.labels, size=n),
            rng.integers(20, size=n),
        )
        if self.design == "close":
            v = 0.97 * u + 0.24 * v
        index = {
            "line": u / 2,
            "tail": u / 2,
            "rare": u / 2 - 3.5,
            "gap": np.where(g == 0, -30, 0.5),
            "product": 2 * np.sign(u * v),
            "steps": 4.0 * (u > 0.8) - 4.0 * (np.abs(v + 0.4) < 0.25),
            "close": 5 * (u - v),
            "labels": 3 * (g % 2) - 1.5,
            "strata": 3 * (s % 2) - 1.5 + u,
        }[self.design]
        t = (rng.random(n) < expit(index)) * rng.integers(1, self.arms, n)
        y = index.clip(-4, 4) + t + (np.exp(2 * error) if self.design == "tail" else error / 2)
        lacking = rng.random((2, n)) < 0.2 * np.array([["blanks" in self.more], ["outcomes" in self.more]])
        y, z = np.where(lacking, np.nan, [y, y > 1])
        frame = pd.DataFrame(dict(zip(COLUMNS, (u, v, g, t, y, z, rng.uniform(1, 3, n), s), strict=True)))
        return frame.assign(id=range(n)).loc[
            np.repeat(range(n), rng.integers(1, 4, n) if "person" in self.more else 1)
        ]

    def table(self, person=PEOPLE[0], order=0):
        rows = pd.DataFrame(person[: None if "person" in self.more else 1], columns=COLUMNS, dtype=object)
        for column, count in (("g", self.labels), ("t", self.arms)):
            rows.loc[rows[column] == LAST, column] = count - 1
        frame = pd.concat([self.frame().astype(object), rows.assign(id=-1)])
        return checked_table(frame.sample(frac=1, random_state=order)[list(self.schema.names)], self.schema)

    def run(self, table, source):
        return Run.of(partial(measure.release, emphasis=self.emphasis), table, self.epsilon, source)


STUDIES = {
    "two arms": Study(2),
    "little signal": Study(0.1),
    "subgroups": Study(1, "tail", "subgroups"),
    "for tables": Study(4, "gap", emphasis="tables"),
    "loose bounds": Study(4, "tail", bound=1e12),
    "a rare arm": Study(4, "rare"),
    "a product": Study(20, "product"),
    "steps": Study(40, "steps"),
    "a close pair": Study(2, "close", n=6000),
    "a trial without covariates": Study(1, more="trial bare"),
    "missing at random": Study(4, more="blanks"),
    "two outcomes": Study(4, more="outcomes"),
    "weights": Study(4, more="weights"),
    "people": Study(4, more="person"),
    "ten arms": Study(20, arms=10),
    "everything": Study(20, more="outcomes blanks weights person subgroups", arms=3),
    "many labels": Study(20, "labels", labels=250, n=2000),
    "many labels or strata": Study(4, "strata", "strata", labels=250),
    "strata": Study(10, "strata", "strata"),
    "everything in strata": Study(60, "strata", "strata outcomes weights person subgroups", arms=3),
}
