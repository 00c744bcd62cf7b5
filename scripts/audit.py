"""Attack each private method on worst-case neighbours, and bound from below the ε that the attack shows.

The attacker knows both tables and every noisy answer, and guesses by the likelihood ratio, which no test can
beat. The noise is OpenDP's. The audit fails if a bound exceeds the ε promised, if a query moves past its
sensitivity, or if it misses a planted fault.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, product

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import beta
from threadpoolctl import threadpool_limits

from causal_aim.api import METHODS, mechanism_of
from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.harness.replay import Call, Run, movements
from causal_aim.privacy.accounting import gaussian_delta
from causal_aim.privacy.noise import Noise, SecureNoise, SeededNoise
from causal_aim.schema.schema import Schema
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.table import MemoryTable, Table

ROWS = 400
LARGE_ROWS = 500_000  # `targeted` fits its models on a sample of these
# Each of the two error rates has a one-sided bound at this level, so a lower bound holds with 99% confidence.
CONFIDENCE = 0.995

Pair = tuple[Table, Table]


@dataclass(frozen=True)
class Weakened(SecureNoise):
    """A planted fault: noise that is `factor` times what the ledger says."""

    factor: float

    def gaussian(self, ticks: Integers, scale: float) -> Integers:
        return super().gaussian(ticks, scale * self.factor)


class ByPosition(MemoryTable):
    """A planted fault: in a sorted table, one person moves every row between their two places."""

    def thinned(self, fraction: float) -> MemoryTable:
        rows = self.rows[:: round(1 / fraction)]
        return MemoryTable(self.schema, len(rows), rows)


@dataclass(frozen=True)
class Case:
    method: str
    remark: str = ""
    n: int = ROWS
    yes_no: bool = False
    subgroup: bool = False
    settings: tuple[tuple[str, str], ...] = ()
    noise: Noise = field(default_factory=SecureNoise)
    kind: type[MemoryTable] = MemoryTable

    @property
    def planted(self) -> bool:
        return isinstance(self.noise, Weakened) or self.kind is ByPosition

    @property
    def label(self) -> str:
        return "planted fault: " * self.planted + ", ".join(filter(None, (self.method, self.remark)))

    @property
    def schema(self) -> Schema:
        outcome = {"categories": [0, 1]} if self.yes_no else {"bounds": [0, 10]}
        number = {"bounds": [0, 1], "edges": [0.25, 0.5, 0.75]}
        return Schema.from_dict(
            {
                "treatment": {"column": "t"},
                "outcome": {"column": "y", **outcome},
                "covariates": {"x": number, "g": {"categories": ["a", "b"]}},
                "subgroups": {"high": "x >= 0.5"} if self.subgroup else {},
            }
        )

    def table(self, person: tuple[float, ...]) -> Table:
        """Sorted by x after the person joins, so that neighbours differ in where most rows stand."""
        rng = np.random.default_rng(0)
        x = np.array([rng.random(self.n), rng.integers(2, size=self.n)])
        t = rng.random(self.n) < 0.3 + 0.4 * x[0]
        y = np.clip(3 + 2 * x[0] + t + rng.normal(0, 1, self.n), 0, 10)
        x[:, 0], t[0], y[0] = person[:2], person[2], person[3]
        rows = Rows(x, t, 1.0 * (y > 4.5) if self.yes_no else y)
        return self.kind(self.schema, self.n, rows[np.argsort(x[0])])

    def run(self, table: Table, epsilon: float, source: Noise | Sequence[Call]) -> Run:
        return Run.of(partial(mechanism_of(self.method), **dict(self.settings)), table, epsilon, source)


@dataclass(frozen=True)
class SurveyCase(Case):
    """Three arms, two outcomes, weights and three rows a person. The person who differs has six rows."""

    @property
    def schema(self) -> Schema:
        spec = {key: value for key, value in super().schema.to_dict().items() if key != "outcome"}
        outcomes = [
            {"column": "y", "bounds": [0, 10], "missing_at_random": True},
            {"column": "z", "categories": [0, 1]},
        ]
        treatment = {"column": "t", "control": 0, "treated": [1, 2]}
        design = {"weights": {"column": "w", "bounds": [1, 9]}, "person": {"column": "id", "max_rows": 3}}
        return Schema.from_dict({**spec, **design, "treatment": treatment, "outcomes": outcomes})

    def table(self, person: tuple[float, ...]) -> Table:
        rng, ids = np.random.default_rng(0), np.r_[np.zeros(6), np.arange(2, 2 * self.n) // 2]
        x, g, t = rng.random(len(ids)), rng.integers(2, size=len(ids)), rng.integers(3, size=len(ids))
        y, w = np.clip(3 + 2 * x + t + rng.normal(0, 1, len(ids)), 0, 10), rng.integers(1, 4, len(ids))
        x[:6], g[:6], t[:6], y[:6], w[:6] = person[0], person[1], 2 * person[2], person[3], 9
        seen = np.where(np.arange(len(ids)) % 7 == 6, np.nan, y)
        frame = pd.DataFrame(
            {"x": x, "g": np.array(["a", "b"])[g], "t": t, "y": seen, "z": 1 * (y > 5), "w": w, "id": ids}
        )
        return read_table(frame.sort_values("x"), self.schema, ReadOptions())[0]


@dataclass(frozen=True)
class StrataCase(Case):
    """Twenty strata that confound, so the arms are compared within them. The person who differs may found another."""

    @property
    def schema(self) -> Schema:
        return Schema.from_dict({**super().schema.to_dict(), "strata": {"column": "s"}})

    def table(self, person: tuple[float, ...]) -> Table:
        rng = np.random.default_rng(0)
        x, g, s = rng.random(self.n), rng.integers(2, size=self.n), rng.integers(20, size=self.n)
        t = 1 * (rng.random(self.n) < 0.15 + 0.7 * (s % 2))
        y = np.clip(2 + 4 * (s % 2) + t + rng.normal(0, 1, self.n), 0, 10)
        x[0], g[0], t[0], y[0], s[0] = *person, 20 * person[0]
        frame = pd.DataFrame({"x": x, "g": np.array(["a", "b"])[g], "t": t, "y": y, "s": s})
        return read_table(frame.sort_values("x"), self.schema, ReadOptions())[0]


_NUMBER = {"bounds": [0, 10]}
DESIGNS: dict[str, dict[str, object]] = {
    "a censored time": {"outcome": {"column": "y", "event": "e", **_NUMBER}},
    "an ordered outcome": {"outcome": {"column": "level", "categories": [0, 1, 2, 3]}},
    "an instrument": {"treatment": {"column": "t", "received": "e"}},
    "a dose": {"treatment": {"column": "dose", **_NUMBER}},
    "two periods of a panel": {
        "period": {"column": "after", "before": 0, "after": 1},
        "person": {"column": "who", "max_rows": 2},
    },
    "two periods in a row": {"outcome": {"column": "y", "before": "earlier", **_NUMBER}},
    "clusters in strata": {"cluster": {"column": "village"}, "strata": {"column": "s"}},
}


@dataclass(frozen=True)
class DesignCase(Case):
    """The `remark` is one of the `DESIGNS`. The person who differs changes as far as they can between the periods,
    and their x also says whether they had the event, took the treatment, and founded a cluster.
    """

    @property
    def schema(self) -> Schema:
        return Schema.from_dict(super().schema.to_dict() | DESIGNS[self.remark])

    def table(self, person: tuple[float, ...]) -> Table:
        rng = np.random.default_rng(0)
        x, g, village = rng.random(self.n), rng.integers(2, size=self.n), rng.integers(12, size=self.n)
        t = 1 * (rng.random(self.n) < 0.3 + 0.4 * x)
        y, earlier = np.clip(3 + 2 * x + village / 6 + [t, 0 * t] + rng.normal(0, 1, (2, self.n)), 0, 10)
        e, dose = 1 * (rng.random(self.n) < 0.3 + 0.4 * t), 5 * (t + rng.random(self.n))
        x[0], g[0], t[0], y[0] = person
        e[0], village[0], dose[0], earlier[0] = x[0], 12 * x[0], 10 * t[0], 10 - y[0]
        frame = pd.DataFrame({"x": x, "g": np.array(["a", "b"])[g], "t": t, "y": y, "e": e, "dose": dose})
        frame = frame.assign(level=y // 3, earlier=earlier, village=village, s=village % 3, who=frame.index)
        if self.schema.period:
            frame = pd.concat([frame.assign(after=1), frame.assign(after=0, y=earlier)])
        return read_table(frame.sort_values("x"), self.schema, ReadOptions())[0]


def cases(methods: Sequence[str], epsilon: float) -> Iterator[Case]:
    for method in methods:
        yield Case(method)
        yield Case(method, "yes/no outcome", yes_no=True)
    if "targeted" in methods:
        small = max(round(200 / epsilon), 10)
        yield Case("targeted", "a subgroup", subgroup=True)
        yield Case("targeted", "for tables", round(12_000 / epsilon), settings=(("emphasis", "tables"),))
        yield Case("targeted", "a small table", small)
        yield SurveyCase("targeted", "three arms, two outcomes, weights and people")
        yield StrataCase("targeted", "within strata", round(12_000 / epsilon))
        yield from (DesignCase("targeted", design) for design in DESIGNS)
        yield Case("targeted", "large", LARGE_ROWS)
        yield Case("targeted", "large, sampled by position", LARGE_ROWS, kind=ByPosition)
    yield Case("causal", "a third of the noise", noise=Weakened(1 / 3))


def worst_neighbours(case: Case, epsilon: float) -> Pair:
    """Among rows at the corners of the domain, the pair that uses most of the budget's room."""
    tables = [case.table((x, x, t, y)) for x, t, y in product((0, 1), (0, 1), (0, 10))]
    answers = case.run(tables[0], epsilon, SeededNoise(np.random.default_rng(0))).calls
    runs = {table: case.run(table, epsilon, answers) for table in tables}

    def room_used(pair: Pair) -> float:
        return sum(charge.share * moved**2 for charge, moved in movements(runs[pair[0]], runs[pair[1]]))

    return max(combinations(tables, 2), key=room_used)


def attack(case: Case, epsilon: float, tables: Pair, trials: int) -> tuple[Floats, float]:
    """The log likelihood ratio for the first table, in runs on each table. And the most that a query moved."""
    ratios, most = np.empty((2, trials)), 0.0
    for truth, trial in product((0, 1), range(trials)):
        real = case.run(tables[truth], epsilon, case.noise)
        other = case.run(tables[1 - truth], epsilon, real.calls)
        ratios[truth, trial] = (real.log_likelihood - other.log_likelihood) * (1 - 2 * truth)
        most = max(most, *(moved for _, moved in movements(real, other)))
    return ratios, most


def lower_bounds(ratios: Floats, delta: float) -> tuple[float, float]:
    """ε from Clopper–Pearson bounds at the fixed threshold 0: with no assumption, and if the curve is Gaussian."""
    trials, hits, false_alarms = ratios.shape[1], np.sum(ratios[0] > 0), np.sum(ratios[1] > 0)
    power = beta.ppf(1 - CONFIDENCE, hits, trials - hits + 1) if hits else 0.0
    size = beta.ppf(CONFIDENCE, false_alarms + 1, trials - false_alarms) if false_alarms < trials else 1.0
    if power - delta <= size:
        return 0.0, 0.0
    plain = max(np.log((power - delta) / size), np.log((1 - size - delta) / (1 - power)))
    mu = ndtri(power) - ndtri(size)
    return float(plain), brentq(lambda epsilon: gaussian_delta(epsilon, mu) - delta, 0, 200)


def audit(case: Case, epsilon: float, trials: int) -> bool:
    """Prints the case's line of the table, and says whether it came out as it should."""
    tables = worst_neighbours(case, epsilon)
    ratios, moved = attack(case, epsilon, tables, trials)
    plain, gaussian = lower_bounds(ratios, case.n**-2.0)
    right = (np.mean(ratios[0] > 0) + np.mean(ratios[1] <= 0)) / 2
    print(
        f"| {case.label} | {case.n:,} | {trials:,} | {moved:,.2f} | {right:.0%} | {plain:.2f} | "
        f"{gaussian:.2f} |",
        flush=True,
    )
    exposed = gaussian > epsilon
    return exposed if case.planted else not exposed and moved <= 1 + 1e-6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=METHODS)
    parser.add_argument("--epsilon", type=float, default=4.0, help="a large ε needs few trials to be seen")
    parser.add_argument("--trials", type=int, default=500, help="on each of the two tables")
    parser.add_argument("--large-trials", type=int, default=40, help="on each large table; 0 skips those")
    parser.add_argument("--only", default="", help="the cases whose label has these words")
    options = parser.parse_args()
    print(f"ε = {options.epsilon:g}, δ = 1/n², 99% confidence\n")
    print(
        "| method | n | trials on each table | largest move ÷ sensitivity | guessed right | ε at least | "
        "ε at least, on a Gaussian curve |\n" + "|---" * 7 + "|"
    )
    failures = []
    for case in cases(options.methods, options.epsilon):
        trials = options.large_trials if case.n == LARGE_ROWS else options.trials
        if trials and options.only in case.label and not audit(case, options.epsilon, trials):
            failures.append(case.label)
    if failures:
        sys.exit(f"error: the audit failed for: {'; '.join(failures)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
