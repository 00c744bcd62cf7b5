"""Gathers what the report says."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np
import yaml
from scipy.special import ndtri

from causal_aim.data.rows import Rows
from causal_aim.errors import InputError, require_number
from causal_aim.inference.analysis import Analysis, analysis_of, generator, solvable
from causal_aim.inference.copies import lawful_rows
from causal_aim.inference.effect import Effect, verdict
from causal_aim.inference.profiles import Profiled
from causal_aim.inference.questions import subgroup
from causal_aim.inference.sensitivity import Sensitivity
from causal_aim.releases.purposes import best_guess, purposes
from causal_aim.releases.release import Release
from causal_aim.releases.summary import AMONG, contrast
from causal_aim.report import arms
from causal_aim.report.axis import Axis
from causal_aim.report.designs import pictures
from causal_aim.report.diagnostics import diagnostic_lines
from causal_aim.report.effects import cautions, sections
from causal_aim.report.measured import Counted, arm_lines, linked
from causal_aim.report.templates import filled
from causal_aim.schema.schema import Schema

_SIGNATURE = b'<meta name="generator" content="causal-aim'
_COPIES, _OVERLAP_COPIES = 20, 5
_COPY_ROWS, _COPY_CELLS = 5_000, 1_000_000
_BALANCE_LINES = 25
_FEWEST_IN_ARM = 4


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
    analysis = analysis_of(release)
    parts = sections(release, analysis, subgroups, level, seed)
    leading = [effect for part in parts for effect in part.lead.known if not schema.treatment.randomised]
    described = (
        _measured(release, analysis, level)
        if isinstance(analysis, Profiled)
        else _modelled(analysis, schema, rng)
    )
    return filled(
        "report/page.html",
        release=release,
        contrast=contrast(schema),
        level=f"{100 * level:g}%",
        sections=parts,
        cautions=cautions(parts),
        pictures=pictures(release, analysis, parts, level),
        sensitivities=[(effect, found) for effect in leading if (found := _sensitivity(effect))],
        among=AMONG,
        verdict=verdict,
        diagnostics=diagnostic_lines,
        measured=isinstance(analysis, Profiled),
        extreme=arms.EXTREME,
        purposes=purposes(release.privacy),
        best_guess=best_guess(release.privacy),
        schema_text=yaml.safe_dump(
            schema.to_dict(), allow_unicode=True, sort_keys=False, default_flow_style=None
        ),
        **described,
    )


def _measured(release: Release, analysis: Profiled, level: float) -> dict[str, object]:
    """The arms and covariates, as the release itself has them."""
    with solvable():
        summary, chances, precision = analysis.arms(), analysis.chances(), analysis.precision()
    counted = None if chances is None else Counted.of(chances, level)
    balance, heterogeneity = linked(release, level) or (None, [])
    return {
        "arms": arm_lines(summary, level),
        "windows": summary.windows,
        "precision": precision,
        "reach": float(ndtri((1 + level) / 2)),
        "counted": counted,
        "overlap": counted and counted.overlap,
        "balance": balance,
        "heterogeneity": heterogeneity,
    }


def _modelled(analysis: Analysis, schema: Schema, rng: np.random.Generator) -> dict[str, object]:
    """The overlap and the balance of a release's copies."""
    copies = _copies(analysis, schema, rng)
    balance = arms.balance(copies, schema.covariates)[:_BALANCE_LINES] if copies else []
    shown = {line.column: schema.covariates[line.column] for line in balance}
    return {
        "copies": len(copies),
        "overlap": arms.overlap(copies[:_OVERLAP_COPIES], shown, rng) if shown else None,
        "balance": balance,
        "balance_axis": Axis.around([-0.1, 0.1, *(end for line in balance for end in line.span)]),
    }


def _copies(analysis: Analysis, schema: Schema, rng: np.random.Generator) -> list[Rows]:
    """Those that have both arms."""
    rows = min(_COPY_ROWS, _COPY_CELLS // len(schema.names))
    try:
        drawn = list(lawful_rows(analysis, schema, _COPIES, rows, rng))
    except InputError:
        return []
    return [copy for copy in drawn if min(np.sum(copy.t), np.sum(~copy.t)) >= _FEWEST_IN_ARM]


def _sensitivity(effect: Effect) -> Sensitivity | None:
    try:
        return effect.sensitivity()
    except InputError:
        return None
