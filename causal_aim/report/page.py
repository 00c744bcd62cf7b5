"""Gathers what the report says."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from causal_aim.data.rows import Rows
from causal_aim.errors import InputError, require_number
from causal_aim.inference.analysis import analysis_of, generator
from causal_aim.inference.copies import lawful_rows
from causal_aim.inference.effect import Effect, verdict
from causal_aim.inference.questions import subgroup
from causal_aim.inference.sensitivity import Sensitivity
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.purposes import best_guess, purposes
from causal_aim.releases.release import Release
from causal_aim.releases.summary import AMONG, contrast
from causal_aim.report import arms, joint
from causal_aim.report.axis import Axis
from causal_aim.report.diagnostics import diagnostic_lines
from causal_aim.report.measured import Measured, arm_lines
from causal_aim.report.templates import POPULATIONS, filled

_SIGNATURE = b'<meta name="generator" content="causal-aim'
_UNKNOWN = "the effect is unknown, since the release says no more of it than the outcome's bounds do"
_COPIES, _OVERLAP_COPIES = 20, 5
_COPY_ROWS, _COPY_CELLS = 5_000, 1_000_000
_BALANCE_LINES = 25
_FEWEST_IN_ARM = 4


@dataclass(frozen=True)
class Answer:
    """A line of the forest plot: an effect, or the reason that there is none."""

    title: str
    effect: Effect | None = None
    refusal: str | None = None


def is_report(path: Path) -> bool:
    """A report costs nothing to make again, so one may replace another."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(15) == b"<!doctype html>" and _SIGNATURE in file.read(500)
    return False


def render(
    release: Release, subgroups: Sequence[str] = (), level: float = 0.95, seed: int | None = None
) -> str:
    """The page, with a line for each estimand, each of the schema's subgroups and each of `subgroups`."""
    require_number("level", level, above=0, below=1)
    rng, schema = generator(seed), release.schema
    for where in subgroups:
        subgroup(schema, where)
    if schema.joint:
        parts = joint.sections(release, subgroups, level)
        notes = (
            note
            for part in parts
            for effect in part.forests[0].effects
            if effect.known
            for note in effect.notes
        )
        cautions = [note for note in dict.fromkeys(notes) if note != NOT_PRIVATE]
        return _page("report/joint.html", release, level, sections=parts, cautions=cautions)
    whole = {name: _answer(release, title, name, None, level, seed) for name, title in POPULATIONS.items()}
    lead = next(filter(None, (whole[name].effect for name in (*schema.estimands, *whole))), None)
    answers = list(whole.values())
    for where in dict.fromkeys([*schema.subgroups, *subgroups]):
        title = f"{where} ({schema.subgroups[where].text})" if where in schema.subgroups else where
        answers.append(_answer(release, title, "ate", where, level, seed))
    effects = [answer.effect for answer in answers if answer.effect]

    measured = _measured(release, level)
    copies = [] if measured else _copies(release, rng)
    balance = arms.balance(copies, schema.covariates)[:_BALANCE_LINES] if copies else []
    shown = {line.column: schema.covariates[line.column] for line in balance}
    modelled = arms.overlap(copies[:_OVERLAP_COPIES], shown, rng) if copies else None

    return _page(
        "report/page.html",
        release,
        level,
        answers=answers,
        lead=lead,
        sensitivity=_sensitivity(lead) if lead and not schema.treatment.randomised else None,
        among=AMONG,
        verdict=verdict,
        diagnostics=diagnostic_lines,
        forest_axis=Axis.around(end for effect in effects for end in effect.ci),
        cautions=_cautions(answers),
        copies=len(copies),
        arms=arm_lines(release, level),
        overlap=measured.overlap if measured else modelled,
        extreme=arms.EXTREME,
        measured=measured,
        balance=balance,
        balance_axis=Axis.around([-0.1, 0.1, *(end for line in balance for end in line.span)]),
    )


def _page(path: str, release: Release, level: float, **parts: object) -> str:
    schema_text = yaml.safe_dump(
        release.schema.to_dict(), allow_unicode=True, sort_keys=False, default_flow_style=None
    )
    return filled(
        path,
        release=release,
        contrast=contrast(release.schema),
        level=f"{100 * level:g}%",
        purposes=purposes(release.privacy),
        best_guess=best_guess(release.privacy),
        schema_text=schema_text,
        **parts,
    )


def _copies(release: Release, rng: np.random.Generator) -> list[Rows]:
    """Those that have both arms."""
    rows = min(_COPY_ROWS, _COPY_CELLS // len(release.schema.names))
    try:
        drawn = list(lawful_rows(analysis_of(release), release.schema, _COPIES, rows, rng))
    except InputError:
        return []
    return [copy for copy in drawn if min(np.sum(copy.t), np.sum(~copy.t)) >= _FEWEST_IN_ARM]


def _measured(release: Release, level: float) -> Measured | None:
    try:
        return Measured.of(release, level)
    except InputError:
        return None


def _answer(
    release: Release, title: str, estimand: str, where: str | None, level: float, seed: int | None
) -> Answer:
    try:
        effect = release.estimate(estimand, where, level, seed)
    except InputError as error:
        return Answer(title, refusal=str(error))
    return Answer(title, effect=effect) if effect.known else Answer(title, refusal=_UNKNOWN)


def _sensitivity(effect: Effect) -> Sensitivity | None:
    try:
        return effect.sensitivity()
    except InputError:
        return None


def _cautions(answers: Sequence[Answer]) -> dict[str, list[str]]:
    """Each note once, with the lines that it is about unless it is about all of them."""
    about: dict[str, list[str]] = {}
    answered = [(answer.title, answer.effect) for answer in answers if answer.effect]
    for title, effect in answered:
        for note in effect.notes:
            about.setdefault(note, []).append(title)
    about.pop(NOT_PRIVATE, None)
    return {note: titles if len(titles) < len(answered) else [] for note, titles in about.items()}
