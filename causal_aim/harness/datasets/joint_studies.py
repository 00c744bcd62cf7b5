"""Real studies with several arms or outcomes, weights, or several rows a person, each as a world."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
import pandas as pd
from scipy.special import expit

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.errors import require_choice, require_count
from causal_aim.harness.datasets.census import EXCERPT
from causal_aim.harness.datasets.files import public_schema
from causal_aim.harness.datasets.joint_reference import JointReference
from causal_aim.harness.datasets.joint_worlds import JointWorld
from causal_aim.harness.datasets.study_sources import (
    NOTEBOOKS,
    Download,
    StudySource,
    from_r,
)
from causal_aim.harness.trial import Draw
from causal_aim.schema.declarations import ESTIMANDS
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from causal_aim.tables.table import MemoryTable, rows_of

_OVERSAMPLING, _UNDERSAMPLING = 4, 10


def _adults(frame: pd.DataFrame) -> pd.DataFrame:
    """Those aged 25 or more. Schooling is up to high school, some college, or a bachelor's degree or more."""
    adults = frame[frame["AGEP"] >= 25].replace("N", np.nan)
    schooling = pd.cut(adults["EDU"].astype(int), [0, 6, 8, 12], labels=["school", "college", "degree"])
    poverty = adults["POVPIP"].astype(float)
    return adults.assign(
        schooling=schooling,
        log_density=np.log(adults["DENSITY"]),
        near_poverty=(poverty < 200).where(poverty.notna()),
        owner=adults["OWN_RENT"] == 1,
    )


SOURCES = {
    "penn": StudySource(
        (Download(*NOTEBOOKS, "data/penn_jae.dat"),),
        "female == 1",
        lambda frame: frame.assign(log_dur=np.log(frame["inuidur1"])),
    ),
    "acs_weighted": StudySource((EXCERPT,), "AGEP >= 60", _adults),
    "health_panel": StudySource(
        from_r("COUNT/rwm5yr"), "age >= 45", lambda frame: frame.assign(hospital=frame["hospvis"] > 0)
    ),
}


@dataclass(frozen=True, kw_only=True, eq=False)
class JointDraw(Draw):
    """`means` are the true (outcomes, arms) of each estimand, and of the `subgroup`."""

    means: dict[str, Floats]

    @property
    def table(self) -> MemoryTable:
        """As the reader would give it."""
        schema, rows, y = self.schema, self.rows, self.rows.outcomes
        usable = np.logical_or(~np.isnan(y).all(axis=0), schema.missing_at_random)
        weight = np.clip(rows.weight, *schema.weights.bounds) if schema.weights else None
        first, stratum = rows.first if schema.person else None, rows.stratum if schema.strata else None
        rows = Rows(rows.x, rows.arm, y, weight=weight, first=first, stratum=stratum)
        return MemoryTable(schema, int(rows.first.sum()), rows[usable])


@dataclass(frozen=True, kw_only=True)
class JointStudy:
    """n people are drawn in each replication. The other settings make designs that need a part of the schema.

    If `oversampled`, the tenth with the highest first outcome are drawn more often, and the weights undo that. If
    `undersampled`, the study's subgroup is drawn less often, so a few people hold much of the weight. With `blanks`,
    each outcome goes missing at random: the more often where the covariates say that it would be high, and more so
    among the treated. With `repeats`, each person is seen so many times as often.
    """

    study: str
    n: int | None = None
    oversampled: bool = False
    blanks: bool = False
    repeats: int = 1
    undersampled: bool = False

    def __post_init__(self) -> None:
        require_choice("study", self.study, SOURCES)
        require_count("repeats", self.repeats, least=1, most=20)
        if self.n is not None:
            require_count("n", self.n, least=20, most=10**7)
        for part, needed in (
            ("weights", self.oversampled or self.undersampled),
            ("person", self.repeats > 1),
        ):
            if needed:
                having = [name for name in SOURCES if getattr(public_schema(name), part)]
                require_choice(f"study whose schema has {part}", self.study, having)

    def source(self) -> str:
        for file in (files := SOURCES[self.study].files):
            file.locate()
        return " and ".join(map(str, files))

    def draw(self, replication: int, rng: np.random.Generator) -> JointDraw:
        study = _study(self.study)
        schema, world = study.schema, study.world
        n = self.n or int(world.real.first.sum())
        if self.oversampled or self.undersampled:
            rows = stratified(world, n, rng, partial(self._chances, study))
        else:
            rows = world.sample(n, rng, self.repeats)
        if schema.person:
            schema = replace(
                schema, person=replace(schema.person, max_rows=self.repeats * schema.person.max_rows)
            )
        if self.blanks:
            schema = _with_blanks_at_random(schema)
            for values, pools in zip(rows.outcomes, world.pools, strict=True):
                values[rng.random(len(rows)) > _response(world.real, pools[0].means, rows)] = np.nan
        return study.drawn(schema, rows, world)

    def _chances(self, study: "RealJointStudy", rows: Rows) -> Floats:
        rest = self.oversampled & ~(rows.y >= np.nanquantile(study.real.y, 0.9))
        few = self.undersampled & study.subgroup.mask(rows.x)
        return 1 / _OVERSAMPLING**rest / _UNDERSAMPLING**few


@dataclass(frozen=True, eq=False)
class RealJointStudy:
    """Its models are fitted when they are first needed."""

    schema: Schema
    real: Rows
    subgroup: Where

    @cached_property
    def world(self) -> JointWorld:
        return JointWorld.fit(self.schema, self.real)

    @cached_property
    def _reference(self) -> JointReference:
        return JointReference.fit(self.schema, self.real)

    def draw(self, kind: str, n: int | None, rng: np.random.Generator) -> JointDraw:
        if kind == "world":
            return self.drawn(
                self.schema, self.world.sample(n or int(self.real.first.sum()), rng), self.world
            )
        return self.drawn(self.schema, self.real, self._reference)

    def drawn(self, schema: Schema, rows: Rows, known: JointWorld | JointReference) -> JointDraw:
        everyone, first = np.ones(len(self.real), dtype=bool), self.real.y
        means = {name: known.means(name, everyone) for name in ESTIMANDS}
        means["subgroup"] = known.means("ate", self.subgroup.mask(self.real.x))
        return JointDraw(
            schema=schema,
            rows=rows,
            means=means,
            truth=truths(means),
            subgroup=self.subgroup,
            outcome_centre=float(np.nanmean(first)),
            outcome_spread=float(np.nanstd(first)),
        )


def effect_name(kind: str, outcome: int, arm: int) -> str:
    return "ate" if (kind, outcome, arm) == ("ate", 0, 1) else f"{kind}_{outcome}_{arm}"


def truths(means: dict[str, Floats]) -> dict[str, float]:
    """Of each estimand's differences, and of the ATE's means, ratios and odds ratios where those exist.

    An estimand's bare name stands for the first treated arm's effect on the first outcome.
    """
    ate = means["ate"]
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = ate / (1 - ate)
        kinds = {"mean": ate, "ratio": ate / ate[:, :1], "odds_ratio": odds / odds[:, :1]}
    kinds |= {name: values - values[:, :1] for name, values in means.items()}
    return {name: float(kinds[name][0, 1]) for name in means} | {
        effect_name(kind, *at): float(v) for kind, values in kinds.items() for at, v in np.ndenumerate(values)
    }


def stratified(
    world: JointWorld, n: int, rng: np.random.Generator, chances: Callable[[Rows], Floats]
) -> Rows:
    """People of one row each, kept with those chances. The weights undo that, and none of them grows."""
    real = chances(world.real)
    rows = world.sample(round(2 * n / real.mean()), rng)
    own = chances(rows)
    kept = np.flatnonzero(rng.random(len(rows)) < own)[:n]
    return replace(rows, weight=rows.weight * real.min() / own)[kept]


def _with_blanks_at_random(schema: Schema) -> Schema:
    first, *others = (replace(outcome, missing_at_random=True) for outcome in schema.outcomes)
    return replace(schema, outcome=first, more_outcomes=tuple(others))


def _response(real: Rows, means: Floats, rows: Rows) -> Floats:
    """Each row's chance of having an outcome, which is logistic in a linear prediction of the real rows' `means`."""
    design, drawn = (np.vstack([np.ones(len(one)), np.nan_to_num(one.x)]).T for one in (real, rows))
    slopes = np.linalg.lstsq(design, means)[0]
    index = (drawn @ slopes - np.mean(design @ slopes)) / np.std(design @ slopes)
    return expit(0.5 - index * np.where(rows.arm, 1.5, 1))


@cache
def _study(name: str) -> RealJointStudy:
    schema, source = public_schema(name), SOURCES[name]
    rows = rows_of(read_table(source.frame(), schema, ReadOptions())[0])
    return RealJointStudy(schema, rows, Where.parse(source.subgroup, schema.covariates))
