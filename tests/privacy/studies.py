"""Studies that between them make `targeted` ask every kind of query, and people to put into them."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import expit

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.harness.replay import Run
from causal_aim.privacy.noise import SeededNoise
from causal_aim.targeted import measure

COLUMNS = ["u", "v", "g", "t", "y", "z", "w", "s", "c", "e"]
LAST = -1  # as a label or an arm
NUMBERS = [-2, -50, -3, -1, -0.3, 0.3, 1, 3, 50, 2]  # for a search, which begins with the first and the last
# Opposite corners, values past the bounds, blanks, rows in several cells, a stratum of their own, and nobody at all.
# `c` is the cluster, and `e` is a design's own column: the event, what was received, the period or the earlier value.
PEOPLE = [
    [(2, 2, 0, LAST, 1e9, 1, 20, 0, 0, 1), (2, 2, 0, LAST, 1e9, 1, 20, 0, 0, 0)] * 5,
    [(2, 2, 0, LAST, -1e9, 0, 20, 0, 0, 1)] * 3,
    [(-1e99, 1e99, LAST, 0, 1e9, 1, 1e9, "new", "new", 0)],
    [(0, 0, 1, 0, 0, 0, 0, 1, None, 0), (None, None, None, 0, None, None, 20, 1, None, None)],
    [
        (-2, 2, 1, 0, 1e9, 1, 20, 1, 1, 0),
        (2, -2, 2, 1, -1e9, 0, 20, 2, 2, 1),
        (None, 0, LAST, LAST, 1e9, None, 20, 3, 3, 0),
    ],
    [(0, 0, 0, None, 3, 1, 1, 0, 0, 1)] * 4,
]
LEVELS = 4  # of an ordered outcome


def seeded(seed=0):
    return SeededNoise(np.random.default_rng(seed))


@dataclass(frozen=True)
class Study:
    """`design` is what confounds. `more` lists what the schema has beyond two numbers, a label and one outcome.

    There, `levels` makes the second outcome ordered, an `amount` is received, and `paired` people have both periods.
    """

    epsilon: float
    design: str = "line"
    more: str = ""
    n: int = 1000
    arms: int = 2
    labels: int = 3
    bound: float = 50
    emphasis: str = "effect"

    @cached_property
    def schema(self):
        has, bounds = self.more.split(), {"bounds": [-self.bound, self.bound]}

        def chosen(**options):
            return {key: entry for word in has for key, entry in options.get(word, {}).items()}

        levels = {"categories": list(range(LEVELS))}
        kind = chosen(time={"bounds": [0, self.bound], "event": "e"}, ordered=levels) or bounds
        first = {"column": "y", "missing_at_random": "blanks" in has} | kind | chosen(before={"before": "b"})
        second = {"column": "z", "categories": [0, 1]} | chosen(before={"before": "a"}, levels=levels)
        arms = chosen(dose=bounds, bands={**bounds, "edges": np.arange(0.5, self.arms - 1).tolist()})
        arms = arms or {"control": 0, "treated": list(range(1, self.arms))}
        arms |= chosen(instrument={"received": "r"}, amount={"received": {"column": "b", **bounds}})
        optional = {
            "weights": {"column": "w", "bounds": [0, 20]},
            "person": {"column": "id", "max_rows": 3},
            "strata": {"column": "s"},
            "cluster": {"column": "c"},
            "period": {"column": "e", "before": 0, "after": 1},
            "subgroups": {"high": "u > 0", "both": "u > 0 and v > 0"},
        }
        covariates = {"u": bounds, "v": bounds, "g": {"categories": list(range(self.labels))}}
        return ca.Schema.from_dict(
            {
                "treatment": {"column": "t", "randomised": "trial" in has} | arms,
                "outcomes": [first, second][: 1 + ("outcomes" in has)],
                "covariates": {} if "bare" in has else covariates,
                "person": "row",
            }
            | {key: entry for key, entry in optional.items() if key in has}
        )

    @cached_property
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
        lacking = rng.random((2, n)) < 0.2 * np.array(
            [["blanks" in self.more or "unanswered" in self.more], ["outcomes" in self.more]]
        )
        y, z = np.where(lacking, np.nan, [y, y > 1])
        frame = pd.DataFrame(dict(zip(COLUMNS, (u, v, g, t, y, z, rng.uniform(1, 3, n), s), strict=False)))
        sizes = rng.integers(1 + ("paired" in self.more), 4, n) if "person" in self.more else 1
        frame = frame.assign(id=range(n), c=rng.integers(5, size=n) + 5 * (t > 0)).loc[
            np.repeat(range(n), sizes)
        ]
        chances, size = expit(frame.t - frame.v), len(frame)
        frame["e"] = np.arange(size) % 2 if "period" in self.more else 1 * (rng.random(size) < chances)
        if "time" in self.more:
            frame["y"] = np.exp(frame.y / 2)
        if "dose" in self.more or "bands" in self.more:
            frame["t"] += rng.uniform(-0.5, 0.5, size)
        return frame

    def table(self, person=PEOPLE[0], order=0):
        rows = pd.DataFrame(person[: None if "person" in self.more else 1], columns=COLUMNS, dtype=object)
        schema = self.schema
        for column, last in (("g", self.labels - 1), ("t", 1e9 if schema.treatment.dose else self.arms - 1)):
            rows.loc[rows[column] == LAST, column] = last
        # Objects are read one at a time, which is slow.
        rows = rows.assign(id=-1).astype(dict.fromkeys("uvyzwe", float))
        frame = pd.concat([self.frame, rows], ignore_index=True)
        y, e = frame.y, frame.e
        frame = frame.assign(r=e, a=e, b=y * (1 - 2 * e))
        if schema.outcome.event or schema.outcome.ordered:
            frame["y"] = y.clip(0) if schema.outcome.event else y.round().clip(0, LEVELS - 1)
        return checked_table(frame.sample(frac=1, random_state=order)[list(schema.names)], schema)

    def run(self, table, source):
        return Run.of(partial(measure.release, emphasis=self.emphasis), table, self.epsilon, source)


_ALL = "outcomes blanks weights person subgroups"
STUDIES = {
    "two arms": Study(2),
    "little signal": Study(0.1),
    "subgroups": Study(3, "tail", "subgroups"),
    "for tables": Study(4, "gap", emphasis="tables"),
    "loose bounds": Study(4, "tail", bound=1e12),
    "a rare arm": Study(4, "rare"),
    "a product": Study(20, "product"),
    "steps": Study(40, "steps"),
    "a close pair": Study(2, "close", n=6000),
    "a trial without covariates": Study(1, more="trial bare"),
    "missing at random": Study(4, more="blanks"),
    "unanswered": Study(4, more="unanswered person"),
    "two outcomes": Study(4, more="outcomes"),
    "weights": Study(4, more="weights"),
    "people": Study(4, more="person"),
    "ten arms": Study(20, arms=10),
    "everything": Study(20, more="outcomes blanks weights person subgroups", arms=3),
    "many labels": Study(20, "labels", labels=250, n=2000),
    "many labels or strata": Study(4, "strata", "strata", labels=250),
    "strata": Study(10, "strata", "strata"),
    "everything in strata": Study(60, "strata", "strata outcomes weights person subgroups", arms=3),
    "a censored time": Study(4, more="time"),
    "an ordered outcome": Study(4, more="ordered"),
    "an instrument": Study(4, more="instrument"),
    "a dose": Study(2, more="dose"),
    "cross-sections": Study(4, more="period"),
    "a panel": Study(4, more="period person paired"),
    "both periods in a row": Study(4, more="before"),
    "clusters": Study(4, more="cluster trial bare"),
    "clusters in a survey's strata": Study(3, more="cluster strata"),
    "clusters within cells": Study(10, "strata", "cluster strata"),
    "curves and an instrument in clusters and cells": Study(
        60, "strata", f"time levels amount cluster strata {_ALL}", arms=3
    ),
    "bands in clusters and cells": Study(60, "strata", f"bands cluster strata {_ALL}", arms=3),
    "a panel in clusters and cells": Study(60, "strata", f"period paired cluster strata {_ALL}", arms=3),
}
# Only `make test-all` takes these.
MORE_STUDIES = {
    f"{design}, {name}": Study(epsilon, confounding, f"{design} {more}", arms=arms)
    for design in ("time", "ordered", "instrument", "amount", "dose", "bands", "period", "before", "cluster")
    for name, (epsilon, confounding, more, arms) in {
        "with little signal": (0.2, "line", "weights", 2),
        "with a search": (40, "product", "blanks", 2),
        "of people": (20, "line", _ALL, 3),
        "in cells": (60, "strata", "strata cluster person", 2),
    }.items()
}
