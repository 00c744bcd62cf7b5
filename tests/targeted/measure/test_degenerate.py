"""Legal studies that nobody would run. The budget is spent by then, so none may fail or give a broken release."""

import math
from dataclasses import dataclass, replace
from itertools import product

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.inference.questions import estimands_of
from causal_aim.schema import limits
from causal_aim.targeted.measure import scales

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
DESIGNS = ("time", "ordered", "instrument", "amount", "dose", "bands", "period", "panel", "before", "")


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
    design: str = ""
    clusters: int = 0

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

    @classmethod
    def designed(cls, seed):
        """Each of the `DESIGNS` in turn. Without one, it has clusters."""
        study, design = cls.drawn(seed), DESIGNS[seed % len(DESIGNS)]
        clusters = np.random.default_rng([seed, 2]).choice([1, 2, 7, 10**6, *[0] * 6 * bool(design)])
        max_rows = max(study.max_rows, 4 * (design == "panel"))
        return replace(study, design=design, clusters=int(clusters), max_rows=max_rows)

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

        def measured(name, options=BOUNDS, shapes=SHAPES):
            entry = number(name, options, shapes)
            if not self.tame and np.ptp(entry["bounds"]) >= 1 and rng.random() < 0.3:
                columns[name], entry["integer"] = columns[name].round(), True
            return entry

        def labelled(name, count=2, shapes=SHAPES):
            number(name, [(0, 1)], shapes)
            columns[name] = (columns[name] * (count - 1)).round()
            return {"column": name, "categories": list(range(count))}

        def outcome(name):
            entry = {"column": name, "missing_at_random": bool(rng.random() < 0.3)}
            curved = self.design in ("time", "ordered") and (name == "y0" or rng.random() < 0.5)
            if curved and self.design == "time":
                times = measured(name, [own for own in BOUNDS if own[0] >= 0])
                return entry | times | {"event": labelled(f"{name} event")}
            if curved:
                return entry | labelled(name, rng.choice([3, 5, limits.ORDERED_LEVELS]))
            entry |= measured(name) if rng.random() < 0.7 else labelled(name)
            if self.design == "before":
                number(earlier := f"{name} then", [entry.get("bounds", (0, 1))])
                columns[earlier] = columns[earlier] if "bounds" in entry else columns[earlier].round()
                entry["before"] = earlier
            return entry

        covariates = {f"x{j}": measured(f"x{j}") for j in range(self.covariates)}
        if self.labels:
            covariates["g"] = {"categories": labelled("g", self.labels)["categories"]}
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
        if self.clusters:
            columns["c"], spec["cluster"] = np.arange(len(person)) % self.clusters, {"column": "c"}
        if self.design in ("instrument", "amount"):
            received = labelled("r") if self.design == "instrument" else {"column": "r", **measured("r")}
            spec["treatment"]["received"] = received
        if self.design in ("dose", "bands"):
            dose = spec["treatment"] = {"column": "t", "randomised": self.randomised, **measured("t")}
            if self.design == "bands":
                dose["edges"] = np.unique(np.linspace(*dose["bounds"], self.arms + 1)[1:]).tolist()[-9:]
        if self.design in ("period", "panel"):
            columns["p"], spec["period"] = (
                np.arange(len(person)) % 2,
                {"column": "p", "before": 0, "after": 1},
            )
        return pd.DataFrame(columns), ca.Schema.from_dict(spec)

    def release(self):
        """None if the table is refused, which must be before any noise is drawn."""
        frame, schema = self.table()
        try:
            ca.check(frame, schema)
        except ca.InputError:
            return None
        return ca.release(frame, schema, self.epsilon, seed=self.seed, emphasis=self.emphasis)


def questions(schema):
    first, asked = schema.outcome, {"outcome": schema.outcomes[-1].column}
    asked |= {} if schema.treatment.dose else {"arm": schema.treatment.arms[-1]}
    yield from (asked | {"estimand": estimand} for estimand in estimands_of(schema))
    yield from (asked | {"where": name} for name in list(schema.subgroups)[:2])
    if first.event:
        yield from ({"at": at} for at in (np.mean(first.bounds), first.bounds[1]))
        yield from ({"estimand": "ate", "scale": scale} for scale in ("restricted_mean", "hazard_ratio"))
    if first.ordered:
        yield {"at": first.categories[1]}
        yield {"estimand": "ate", "at": first.categories[-1], "scale": "odds_ratio"}


def check(release, folder):
    assert math.fsum(charge.share for charge in release.privacy.charges) == pytest.approx(1, abs=1e-11)
    release.save(folder / "study.release", force=True)
    loaded = ca.load(folder / "study.release")
    assert loaded == release
    for question in questions(loaded.schema):
        effect = loaded.estimate(**question, seed=0)
        # A quotient whose divisor may be 0 has no bounds.
        quotient = effect.estimand in ("late", "slope") or "ratio" in question.get("scale", "")
        assert np.isfinite(effect.ci).all() or (quotient and not effect.known), question
        assert effect.ci[0] <= effect.ci[1], question
        assert not effect.known or (math.isfinite(effect.value) and effect.std_error > 0), question
    first = loaded.schema.outcome
    for has, curves in [
        (first.event, loaded.survival),
        (first.ordered, loaded.shares),
        (loaded.schema.two_periods, loaded.trends),
    ]:
        assert not has or (own := curves()).low.le(own.high).all()
    (copy,) = loaded.sample(copies=1, rows=20, seed=0)
    for outcome in loaded.schema.outcomes:
        assert copy[outcome.column].dropna().astype(float).between(*outcome.bounds).all()


@pytest.mark.parametrize(
    "seed", [*range(16), *(pytest.param(k, marks=pytest.mark.slow) for k in range(16, 300))]
)
def test_a_degenerate_study_gives_a_release_that_saves_loads_estimates_and_samples(seed, tmp_path):
    if release := Study.drawn(seed).release():
        check(release, tmp_path)


@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=() if k in (1, 3, 5, 6, 8, 9) else pytest.mark.slow) for k in range(300)]
)
def test_so_does_one_of_each_design(seed, tmp_path):
    if release := Study.designed(seed).release():
        check(release, tmp_path)


def test_copies_are_drawn_although_noise_alone_set_a_columns_scale():
    study = replace(Study.designed(15), n=5, epsilon=1e-5, arms=2, labels=0, max_rows=0, covariates=2)
    assert len(study.release().sample(copies=3, seed=0)) == 3


TIME = {"outcome": {"column": "y", "bounds": [0, 10], "event": "e"}}
ORDERED = {"outcome": {"column": "y", "categories": [0, 1, 2, 3]}}
INSTRUMENT = {"treatment": {"column": "t", "received": "e"}}
DOSE = {"treatment": {"column": "d", "bounds": [0, 10]}}
BANDS = {"treatment": {"column": "d", "bounds": [0, 10], "edges": [2, 5]}}
PERIOD = {"period": {"column": "p", "before": 0, "after": 1}}
PANEL = PERIOD | {"person": {"column": "who", "max_rows": 2}}
BEFORE = {"outcome": {"column": "y", "bounds": [0, 10], "before": "d"}}
CLUSTER = {"cluster": {"column": "c"}}
PLAIN = {
    "a censored time": (TIME, {}),
    "an ordered outcome": (ORDERED, {"y": lambda f: f.y // 3}),
    "an instrument": (INSTRUMENT, {}),
    "a dose": (DOSE, {}),
    "bands": (BANDS, {}),
    "cross-sections": (PERIOD, {}),
    "a panel": (PANEL, {}),
    "both periods in a row": (BEFORE, {}),
    "clusters": (CLUSTER | {"strata": {"column": "e"}}, {}),
}
ODD = {
    "no events": (TIME, {"e": 0}),
    "no events in one arm": (TIME, {"e": lambda f: f.t}),
    "all events at time 0": (TIME, {"e": 1, "y": 0}),
    "everyone censored at time 0": (TIME, {"e": 0, "y": 0}),
    "everyone censored at once": (TIME, {"e": lambda f: 1 * (f.y < 4), "y": lambda f: f.y.clip(0, 4)}),
    "everyone outlasts the follow-up": (TIME, {"y": 11}),
    "times far below their bound": ({"outcome": TIME["outcome"] | {"bounds": [0, 1e12]}}, {}),
    "whole times far below their bound": (
        {"outcome": TIME["outcome"] | {"bounds": [0, 1e12], "integer": True}},
        {"y": lambda f: f.y // 3},
    ),
    "one level": (ORDERED, {"y": 2}),
    "only the first and the last level": (ORDERED, {"y": lambda f: 3 * f.t}),
    "nobody complies": (INSTRUMENT, {"e": 0}),
    "everybody complies": (INSTRUMENT, {"e": lambda f: f.t}),
    "everybody defies": (INSTRUMENT, {"e": lambda f: 1 - f.t}),
    "a constant dose": (DOSE, {"d": 3}),
    "a dose at its upper bound": (DOSE, {"d": 10}),
    "a dose with a spike": (DOSE, {"d": lambda f: f.d * (f.index % 20 == 0)}),
    "a dose far below its bound": ({"treatment": {"column": "d", "bounds": [0, 1e12]}}, {}),
    "a dose that a covariate settles": (DOSE, {"d": lambda f: 10 * f.x}),
    "one band": (BANDS, {"d": 3}),
    "four rows before": (PERIOD, {"p": lambda f: 1 * (f.index > 3)}),
    "nobody in both periods": (PANEL, {"who": lambda f: f.index}),
    "a panel that never changes": (PANEL, {"y": lambda f: f.who % 7}),
    "an outcome that never changes": (BEFORE, {"d": lambda f: f.y}),
    "one cluster": (CLUSTER, {"c": 0}),
    "a cluster an arm": (CLUSTER, {"c": lambda f: f.t}),
    "a cluster a row": (CLUSTER, {"c": lambda f: f.index}),
    "a cluster a stratum": (CLUSTER | {"strata": {"column": "c"}}, {}),
}


def holders(keys, changes, n=400, covariates=True):
    """A table and its schema. Each two rows are in one arm, and are one person's two periods."""
    rng, row = np.random.default_rng(0), np.arange(n)
    x, t = rng.random(n), row // 2 % 2
    y, d = (2 * x + t + 6 * rng.random(n) for _ in range(2))
    e = 1 * (rng.random(n) < 0.3 + 0.4 * t)
    frame = pd.DataFrame(
        {"x": x, "t": t, "y": y, "d": d, "e": e, "p": row % 2, "who": row // 2, "c": row // 2 % 12}
    )
    spec = {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [0, 10]},
        "covariates": {"x": {"bounds": [0, 1]}} if covariates else {},
    } | keys
    spec["treatment"] = spec["treatment"] | {"randomised": not covariates}
    return frame.assign(**changes), ca.Schema.from_dict(spec)


QUICK = {
    ("all events at time 0", 30, 1000),
    ("everyone censored at time 0", 2000, 1),
    ("whole times far below their bound", 2000, 1000),
    ("one level", 30, 1),
    ("nobody complies", 2000, 1000),
    ("a constant dose", 30, 0.05),
    ("one cluster", 30, 1),
}


@pytest.mark.parametrize(
    ("name", "n", "epsilon", "covariates"),
    [
        pytest.param(*case, own, marks=() if own and case in QUICK else pytest.mark.slow)
        for case in product(ODD, [30, 2000], [0.05, 1, 1000])
        for own in (True, False)
    ],
)
def test_so_does_a_design_whose_rows_cannot_answer_it(name, covariates, n, epsilon, tmp_path):
    check(ca.release(*holders(*ODD[name], n, covariates), epsilon, seed=0), tmp_path)


@pytest.mark.parametrize(
    ("name", "sampled"),
    [
        pytest.param(
            name, sampled, marks=() if sampled and name in ("a dose", "a panel") else pytest.mark.slow
        )
        for name, sampled in product(PLAIN, [False, True])
    ],
)
def test_a_design_gives_one_release_from_a_frame_a_file_and_dask(name, sampled, tmp_path, monkeypatch):
    if sampled:
        monkeypatch.setattr(scales, "_FITTING_ROWS", 30)
        monkeypatch.setattr(scales, "_FITTING_PRECISION", 0)
    frame, schema = holders(*PLAIN[name])
    frame.to_parquet(tmp_path / "table.parquet")
    first, *others = (
        ca.release(table, schema, 4, seed=0)
        for table in (frame, tmp_path / "table.parquet", dd.from_pandas(frame, npartitions=3))
    )
    check(first, tmp_path)
    assert others == [first, first]


def test_a_panels_change_keeps_its_digits_under_loose_bounds():
    loose = PANEL | {"outcome": {"column": "y", "bounds": [0, 1e14]}}
    frame, schema = holders(loose, {"y": lambda f: f.y + f.p * f.t}, n=4000)
    assert ca.release(frame, schema, 1000, seed=0).estimate().value == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize(("outcomes", "subgroups"), [(4, 0), (1, 50)])
def test_more_levels_than_a_file_could_hold_are_refused_before_any_noise(outcomes, subgroups):
    frame, schema = Study(arms=10, outcomes=outcomes, subgroups=subgroups, tame=True).table()
    levels = [{"column": own.column, "categories": list(range(24))} for own in schema.outcomes]
    spec = {key: entry for key, entry in schema.to_dict().items() if key != "outcome"} | {"outcomes": levels}
    with pytest.raises(ca.InputError, match=f"{240 * outcomes} means.*merge levels"):
        ca.release(frame.round(), ca.Schema.from_dict(spec), 1, seed=0)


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
