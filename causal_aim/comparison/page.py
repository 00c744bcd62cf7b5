"""Gathers what the holder's page says."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from causal_aim.comparison.side_by_side import Compared, compare
from causal_aim.comparison.two_way import MOST_COVARIATES
from causal_aim.data.rows import Rows
from causal_aim.data.terms import FEWEST_ROWS, MOST_TERMS
from causal_aim.errors import InputError, require_count, require_number
from causal_aim.inference.analysis import Analysis, analysis_of, estimates, generator, whole_rows
from causal_aim.inference.copies import lawful_rows
from causal_aim.inference.effect import Effect, Question
from causal_aim.inference.means import SCALES
from causal_aim.inference.questions import asked_of
from causal_aim.readable import Display, from_to, rounded
from causal_aim.releases.release import Release
from causal_aim.releases.summary import contrast
from causal_aim.report.axis import Axis
from causal_aim.report.templates import filled, populations
from causal_aim.schema import limits
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import Table, rows_of

_MOST_ROWS, _MOST_CELLS = 100_000, 10_000_000
_PAIRS_SHOWN = 4


class Line(NamedTuple):
    """One effect in the real rows and in the copies, and the release's `own`."""

    title: str
    pair: Compared
    own: Effect | None


def render(
    table: Table, release: Release, copies: int, level: float, seed: int | None
) -> tuple[str, Display]:
    """The page, and its effects for a console."""
    require_count("copies", copies, least=2, most=limits.COPIES)
    require_number("level", level, above=0, below=1)
    schema, rng = release.schema, generator(seed)
    most = min(_MOST_ROWS, _MOST_CELLS // len(schema.names))
    most //= schema.person.max_rows if schema.person else 1
    real = rows_of(table if table.n <= most else table.thinned(most / table.n))
    if len(real) < 2:
        raise InputError("the table has fewer than two rows with both a treatment and an outcome")
    questions = {
        title: asked_of(schema, name, None, level, SCALES[0])[0]
        for name, title in populations(schema).items()
    }
    first = next(iter(questions.values()))
    questions |= {
        f"{name} ({where.text})": replace(first, where=where) for name, where in schema.subgroups.items()
    }
    analysis = analysis_of(release)
    drawn = lawful_rows(analysis, schema, copies, whole_rows(analysis, min(release.n, most)), rng)
    comparison = compare(
        real, (_usable(own, schema) for own in drawn), schema, list(questions.values()), level
    )
    own = {title: _own(release, analysis, question, level, seed) for title, question in questions.items()}
    arms = range(_contrasts(schema))
    asked = product(range(len(schema.outcomes)), questions, arms)
    lines = [
        Line(title + f", {pair.name}" * (len(arms) > 1), pair, own[title][outcome * len(arms) + arm])
        for (outcome, title, arm), pair in zip(asked, comparison.effects, strict=True)
    ]
    two_ways = sorted(comparison.two_ways, key=lambda pair: -pair.distance)
    shown = _PAIRS_SHOWN if len(two_ways) > 2 * _PAIRS_SHOWN else len(two_ways)
    page = filled(
        "comparison/page.html",
        release=release,
        contrast=contrast(schema),
        level=f"{100 * level:g}%",
        copies=copies,
        n=table.n,
        sampled=int(real.first.sum()) * (table.n > most),
        comparison=comparison,
        marginals=sorted(comparison.marginals, key=lambda marginal: -marginal.distance),
        least_alike=two_ways[:shown],
        strongest=sorted(two_ways[shown:], key=lambda pair: -pair.strength)[:shown],
        effects={o.column: [line for line in lines if line.pair.group == o.column] for o in schema.outcomes},
        axis_of=_axis,
        error_of=_error,
        fewest_rows=FEWEST_ROWS,
        most_terms=MOST_TERMS,
        most_covariates=MOST_COVARIATES,
    )
    rows = [
        (f"{pair.group}: " * bool(schema.more_outcomes) + title, *map(_with_interval, (pair.real, effect)))
        for title, pair, effect in lines
    ]
    notes = [
        f"{own.column}: in its mean up to {own.bounds[1]:,.15g}." for own in schema.outcomes if own.event
    ]
    notes += [f"{own.column}: in levels." for own in schema.outcomes if own.ordered]
    return page, Display(
        rows, (f"Effects, with {100 * level:g}% intervals", "the real rows", "the release"), notes
    )


def _usable(copy: Rows, schema: Schema) -> Rows:
    """As the reader takes the real rows."""
    counts = np.sum(~np.isnan(copy.outcomes[: len(schema.outcomes) * (1 + schema.two_periods)]), axis=0)
    return copy if schema.missing_at_random else copy[counts > 0]


def _contrasts(schema: Schema) -> int:
    return 1 if schema.treatment.dose else len(schema.treatment.arms) - 1


def _own(
    release: Release, analysis: Analysis, question: Question, level: float, seed: int | None
) -> Sequence[Effect | None]:
    """The release's effects, for each outcome and treated arm in turn, or None where it has no answer."""
    schema, where = release.schema, question.where.text if question.where else None
    try:
        found = estimates(
            release,
            question.named or question.estimand,
            where,
            level,
            SCALES[0],
            False,
            seed=seed,
            analysis=analysis,
        )
    except InputError:
        return [None] * len(schema.outcomes) * _contrasts(schema)
    return [effect if effect.known else None for effect in found]


def _with_interval(effect: Effect | None) -> str:
    if not effect:
        return "unknown"
    return f"{rounded(effect.value, effect.std_error)} ({from_to(effect.ci, effect.std_error)})"


def _axis(pairs: Sequence[Compared], others: Sequence[Effect | None] = ()) -> Axis:
    effects = [*others, *(effect for pair in pairs for effect in (pair.real, pair.synthetic))]
    return Axis.around(end for effect in effects if effect for end in effect.ci)


def _error(pairs: list[Compared]) -> float | None:
    """The root mean square gap between the estimates."""
    gaps = [pair.synthetic.value - pair.real.value for pair in pairs if pair.real and pair.synthetic]
    return float(np.sqrt(np.mean(np.square(gaps)))) if gaps else None
