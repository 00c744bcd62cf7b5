"""The way in to every analysis of a release: check the request, then hand it to the release's kind."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Protocol

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from causal_aim.data import limits
from causal_aim.data.frames import to_frame
from causal_aim.data.rows import Floats, Rows
from causal_aim.data.schema import Schema
from causal_aim.data.where import Where
from causal_aim.errors import InputError, require_choice, require_count, require_number
from causal_aim.inference.effect import ESTIMANDS, Effect, Question
from causal_aim.inference.profiles import UNMEASURED, Profiled
from causal_aim.inference.sensitivity import context
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.registry import KINDS
from causal_aim.releases.release import Release
from causal_aim.synthesis.repair import keep_rules, like_rows

__all__ = ["Analysis", "Effect", "analysis_of", "estimate", "sample"]

_CONTEXT_ROWS, _CONTEXT_CELLS = 20_000, 1_000_000


class Analysis(Protocol):
    """What a kind's `read(release)` returns, once it has checked the release's design."""

    def estimate(self, question: Question, rng: np.random.Generator) -> Effect: ...

    def sample(self, copies: int, rows: int, rng: np.random.Generator) -> Iterator[Rows]: ...


def analysis_of(release: Release) -> Analysis:
    kind = require_choice("kind of release", release.kind, KINDS)
    read = import_module(KINDS[kind]).read
    try:
        return read(release)
    except InputError:
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        # A design is any JSON that a file held, so these are its faults and not the program's.
        raise InputError(f"the release's design is damaged: {error!r:.200}") from error


def generator(seed: int | None) -> np.random.Generator:
    return np.random.default_rng(None if seed is None else require_count("seed", seed, least=0))


def estimate(release: Release, estimand: str, where: str | None, level: float, seed: int | None) -> Effect:
    question = Question(
        estimand=require_choice(
            "estimand", estimand.lower() if isinstance(estimand, str) else estimand, ESTIMANDS
        ),
        where=None if where is None else subgroup(release.schema, where),
        level=require_number("level", level, above=0, below=1),
    )
    with _solvable():
        analysis = analysis_of(release)
        effect = analysis.estimate(question, generator(seed))
    if not np.isfinite([effect.value, effect.std_error, *effect.ci]).all():
        raise InputError("the release holds too little information to answer this; ask about a larger group")
    return replace(
        effect,
        estimand=question.estimand,
        where=question.where.text if question.where else None,
        notes=(NOT_PRIVATE,) * release.privacy.seeded + effect.notes,
        context=effect.context or (_context(release, analysis, question) if effect.known else {}),
    )


def _context(release: Release, analysis: Analysis, question: Question) -> dict[str, float]:
    """From one synthetic copy, and always the same one. It is empty if that has too few such rows."""
    rows = min(_CONTEXT_ROWS, _CONTEXT_CELLS // len(release.schema.names))
    try:
        (copy,) = synthetic_rows(analysis, 1, rows, np.random.default_rng(0))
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


def balance(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    with _solvable():
        before, after = (profile.to_frame(release.schema, level) for profile in _profiled(release).balance())
    return before.assign(adjusted=after["value"], adjusted_low=after["low"], adjusted_high=after["high"])


def heterogeneity(release: Release, level: float) -> pd.DataFrame:
    level = require_number("level", level, above=0, below=1)
    with _solvable():
        return _profiled(release).heterogeneity().to_frame(release.schema, level)


def treatment_chances(release: Release) -> Floats:
    with _solvable():
        return _profiled(release).chances()


def _profiled(release: Release) -> Profiled:
    if not isinstance(analysis := analysis_of(release), Profiled):
        raise InputError(UNMEASURED)
    return analysis


def subgroup(schema: Schema, where: str) -> Where:
    """One of the schema's subgroups by its name, or else a condition."""
    if isinstance(where, str) and where.strip() in schema.subgroups:
        return schema.subgroups[where.strip()]
    try:
        return Where.parse(where, schema.covariates)
    except InputError as error:
        named = f". The named subgroups are: {', '.join(schema.subgroups)}" if schema.subgroups else ""
        raise InputError(f"{error}{named}") from None


def sample(
    release: Release, copies: int, rows: int | None, seed: int | None, *, held_together: bool = False
) -> Iterator[pd.DataFrame]:
    """Checks the request at once, and then makes the copies one at a time."""
    copies = require_count("copies", copies, most=limits.COPIES)
    columns = len(release.schema.names)
    most = min(limits.SYNTHETIC_ROWS, limits.COPY_CELLS // columns)
    rows = release.n if rows is None else require_count("rows", rows)
    if rows > most:
        raise InputError(
            f"{rows:,} rows are past the limit of {most:,} for a copy of this table; ask for fewer rows"
        )
    if held_together and copies * rows * columns > limits.HELD_CELLS:
        raise InputError(
            f"{copies} copies of {rows:,} rows are past the limit of {limits.HELD_CELLS:,} cells in "
            "memory; ask for fewer rows, or use `causal-aim sample`, which writes one copy at a time"
        )
    blocks = lawful_rows(analysis_of(release), release.schema, copies, rows, generator(seed))
    return (to_frame(block, release.schema) for block in blocks)


def lawful_rows(
    analysis: Analysis, schema: Schema, copies: int, rows: int, rng: np.random.Generator
) -> Iterator[Rows]:
    """Copies that keep the schema's rules."""
    for copy in synthetic_rows(analysis, copies, rows, rng):
        if schema.rules:
            keep_rules(copy.x, schema, like_rows(copy.t, copy.y), rng)
        yield copy


def synthetic_rows(analysis: Analysis, copies: int, rows: int, rng: np.random.Generator) -> Iterator[Rows]:
    with _solvable():
        drawn = analysis.sample(copies, rows, rng)
    while True:
        with _solvable():  # and not while the caller has the copy
            copy = next(drawn, None)
        if copy is None:
            return
        yield copy


@contextmanager
def _solvable() -> Iterator[None]:
    """A file can pass every check and still hold measurements that no table would give."""
    try:
        # The matrices are small and many. On a busy machine, threads that wait for each other take ten times as long.
        with threadpool_limits(1):
            yield
    except (ArithmeticError, np.linalg.LinAlgError) as error:
        raise InputError(f"no model could be fitted to the release's measurements: {error}") from error
