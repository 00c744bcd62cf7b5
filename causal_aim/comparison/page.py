"""Gathers what the holder's page says."""

import numpy as np

from causal_aim.comparison.side_by_side import Pair, compare
from causal_aim.data.terms import FEWEST_ROWS, MOST_TERMS
from causal_aim.errors import InputError, require_count, require_number
from causal_aim.inference.analysis import analysis_of, generator, known_effect
from causal_aim.inference.copies import lawful_rows
from causal_aim.inference.effect import Effect, Question
from causal_aim.readable import Display, from_to, rounded
from causal_aim.releases.release import Release
from causal_aim.releases.summary import contrast
from causal_aim.report.axis import Axis
from causal_aim.report.templates import POPULATIONS, filled
from causal_aim.schema import limits
from causal_aim.tables.table import Table, rows_of

_MOST_ROWS, _MOST_CELLS = 100_000, 10_000_000


def render(
    table: Table, release: Release, copies: int, level: float, seed: int | None
) -> tuple[str, Display]:
    """The page, and its effects for a console."""
    require_count("copies", copies, least=2, most=limits.COPIES)
    require_number("level", level, above=0, below=1)
    schema, rng = release.schema, generator(seed)
    most = min(_MOST_ROWS, _MOST_CELLS // len(schema.names))
    real = rows_of(table if table.n <= most else table.thinned(most / table.n))
    if len(real) < 2:
        raise InputError("the table has fewer than two rows with both a treatment and an outcome")
    questions = {title: Question(estimand=name) for name, title in POPULATIONS.items()}
    questions |= {f"{name} ({where.text})": Question(where=where) for name, where in schema.subgroups.items()}
    drawn = lawful_rows(analysis_of(release), schema, copies, min(release.n, most), rng)
    comparison = compare(real, drawn, schema, list(questions.values()), level)
    effects = [
        (
            title,
            pair,
            known_effect(
                release, question.estimand, question.where.text if question.where else None, level, seed
            ),
        )
        for (title, question), pair in zip(questions.items(), comparison.effects, strict=True)
    ]
    shown = [effect for _, pair, own in effects for effect in (pair.real, pair.synthetic, own)]
    page = filled(
        "comparison/page.html",
        release=release,
        contrast=contrast(schema),
        level=f"{100 * level:g}%",
        copies=copies,
        n=table.n,
        sampled=len(real) * (table.n > most),
        comparison=comparison,
        marginals=sorted(comparison.marginals, key=lambda marginal: -marginal.distance),
        effects=effects,
        effects_axis=_axis(shown),
        axis_of=lambda pairs: _axis([effect for pair in pairs for effect in (pair.real, pair.synthetic)]),
        error_of=_error,
        fewest_rows=FEWEST_ROWS,
        most_terms=MOST_TERMS,
    )
    lines = [(title, *map(_with_interval, (pair.real, own))) for title, pair, own in effects]
    return page, Display(lines, (f"Effects, with {100 * level:g}% intervals", "the real rows", "the release"))


def _with_interval(effect: Effect | None) -> str:
    if not effect:
        return "unknown"
    return f"{rounded(effect.value, effect.std_error)} ({from_to(effect.ci, effect.std_error)})"


def _axis(effects: list[Effect | None]) -> Axis:
    return Axis.around(end for effect in effects if effect for end in effect.ci)


def _error(pairs: list[Pair]) -> float | None:
    """The root mean square gap between the estimates."""
    gaps = [pair.synthetic.value - pair.real.value for pair in pairs if pair.real and pair.synthetic]
    return float(np.sqrt(np.mean(np.square(gaps)))) if gaps else None
