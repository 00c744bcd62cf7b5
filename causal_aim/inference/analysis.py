"""The way in to every analysis of a release: check the request, then hand it to the release's kind."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from itertools import product
from typing import Protocol

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from causal_aim.data.rows import Copy
from causal_aim.errors import InputError, require_choice, require_count
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.means import MEAN, SCALES, Meaned, critical_value, has_scale
from causal_aim.inference.questions import arm_of, asked_of, outcome_of
from causal_aim.inference.sensitivity import context
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.registry import KINDS
from causal_aim.releases.release import Release, damaged_design
from causal_aim.schema.columns import Label
from causal_aim.schema.schema import Schema

__all__ = ["Analysis", "Effect", "analysis_of", "estimate"]

_CONTEXT_ROWS, _CONTEXT_CELLS = 20_000, 1_000_000


class Analysis(Protocol):
    """What a kind's `read(release)` returns, once it has checked the release's design."""

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect: ...

    def copies(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        """For tables that will have so many `rows`."""


def analysis_of(release: Release) -> Analysis:
    kind = require_choice("kind of release", release.kind, KINDS)
    if (kind == "joint") != bool(release.schema.joint):
        raise InputError("the release is damaged: its schema is not one that its kind takes")
    read = import_module(KINDS[kind]).read
    try:
        return read(release)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        # A design is any JSON that a file held, so these are its faults and not the program's.
        raise damaged_design(error) from error


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else require_count("seed", seed, least=0))


def estimate(
    release: Release,
    estimand: str,
    where: str | None,
    level: float,
    seed: int | None,
    *,
    outcome: str | None = None,
    arm: Label | None = None,
    scale: str = "difference",
    simultaneous: bool = False,
) -> Effect:
    schema, (question, scale) = release.schema, asked_of(release.schema, estimand, where, level, scale)
    which = outcome_of(schema, outcome), arm_of(schema, arm, scale)
    with solvable():
        analysis = analysis_of(release)
        if schema.joint or scale != SCALES[0]:
            effect = _contrasts(analysis, schema, question, scale, simultaneous, [which])[0]
        else:
            effect = analysis.estimate(question, generator(seed))
            known = effect.context or (_context(release, analysis, question) if effect.known else {})
            effect = replace(effect, context=known)
    return _labelled(effect, release, question, simultaneous)


def estimates(
    release: Release, estimand: str, where: str | None, level: float, scale: str, simultaneous: bool
) -> list[Effect]:
    """For every outcome that has the scale, and every arm."""
    schema, (question, asked) = release.schema, asked_of(release.schema, estimand, where, level, scale)
    if not schema.joint and asked == SCALES[0]:
        effect = estimate(release, estimand, where, level, 0, simultaneous=simultaneous)
        return [replace(effect, outcome=schema.outcome.column, arm=schema.treatment.treated)]
    outcomes = [j for j, outcome in enumerate(schema.outcomes) if has_scale(outcome, asked)] or [0]
    pairs = list(product(outcomes, range(asked != MEAN, len(schema.treatment.arms))))
    with solvable():
        effects = _contrasts(analysis_of(release), schema, question, asked, simultaneous, pairs)
    return [_labelled(effect, release, question, simultaneous) for effect in effects]


def as_table(effects: list[Effect]) -> pd.DataFrame:
    numbers = [[e.value, e.std_error, *e.ci] if e.known else [np.nan, np.nan, *e.ci] for e in effects]
    names = pd.DataFrame({"outcome": [e.outcome for e in effects], "arm": [e.arm for e in effects]})
    return names.join(pd.DataFrame(numbers, columns=["value", "std_error", "low", "high"]))


def _contrasts(
    analysis: Analysis,
    schema: Schema,
    question: Question,
    scale: str,
    simultaneous: bool,
    pairs: list[tuple[int, int]],
) -> list[Effect]:
    """For these outcomes and arms."""
    if not isinstance(analysis, Meaned):
        raise InputError(
            "this release gives differences alone; means and ratios need a new one by the method targeted"
        )
    means, critical = [analysis.means(question, j) for j in range(len(schema.outcomes))], None
    if simultaneous:
        critical = critical_value(
            [one for one in means if has_scale(one.outcome, scale)], scale, question.level
        )
    return [
        replace(
            means[j].effect(arm, scale, question.level, critical),
            outcome=schema.outcomes[j].column,
            arm=schema.treatment.arms[arm],
        )
        for j, arm in pairs
    ]


def _labelled(effect: Effect, release: Release, question: Question, simultaneous: bool) -> Effect:
    if not np.isfinite([effect.value, effect.std_error, *effect.ci]).all():
        raise InputError("the release holds too little information to answer this; ask about a larger group")
    return replace(
        effect,
        estimand=MEAN if effect.scale == MEAN else question.estimand,
        where=question.where.text if question.where else None,
        notes=(NOT_PRIVATE,) * release.privacy.seeded + effect.notes,
        simultaneous=bool(simultaneous),
    )


def _context(release: Release, analysis: Analysis, question: Question) -> dict[str, float]:
    """From one synthetic copy, and always the same one. It is empty if that has too few such rows."""
    rows, rng = min(_CONTEXT_ROWS, _CONTEXT_CELLS // len(release.schema.names)), np.random.default_rng(0)
    try:
        with solvable():
            copy = next(analysis.copies(1, rows, rng))(rows, rng)
    except InputError:
        return {}
    copy = copy[question.where.mask(copy.x)] if question.where else copy
    arms = [copy.y[~copy.t], copy.y[copy.t]]
    if min(map(len, arms)) < 2:
        return {}
    means = [arm.mean() for arm in arms]
    sd = np.concatenate([arm - mean for arm, mean in zip(arms, means, strict=True)]).std()
    return context(release.n, release.schema.outcome.binary, question.estimand, means, copy.t.mean(), sd)


def known_effect(
    release: Release, estimand: str, where: str | None = None, level: float = 0.95, seed: int | None = 0
) -> Effect | None:
    """None if the release refuses the question, or does not know the answer."""
    try:
        effect = estimate(release, estimand, where, level, seed)
    except InputError:
        return None
    return effect if effect.known else None


def copies_of(analysis: Analysis, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
    with solvable():
        copies = analysis.copies(count, rows, rng)
    while True:
        with solvable():  # and not while the caller has the copy
            copy = next(copies, None)
        if copy is None:
            return
        yield copy


@contextmanager
def solvable() -> Iterator[None]:
    """A file can pass every check and still hold measurements that no table would give."""
    try:
        # The matrices are small and many. On a busy machine, threads that wait for each other take ten times as long.
        with threadpool_limits(1):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"no model could be fitted to the release's measurements: {error}") from error
