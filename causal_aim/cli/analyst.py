"""The work of the commands that answer from a release."""

import json
import math
import sys
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import pandas as pd

from causal_aim.api import load
from causal_aim.atomic import check_target, protect_inputs, writing
from causal_aim.escaping import escaped
from causal_aim.inference.analysis import estimates
from causal_aim.inference.description import balance, heterogeneity, table_one
from causal_aim.inference.effect import Effect, verdict
from causal_aim.inference.means import MEAN
from causal_aim.inference.profiles import OVERALL
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.readable import Display, from_to, rounded
from causal_aim.releases.release import Release
from causal_aim.releases.summary import AMONG, contrast
from causal_aim.schema.schema import Schema


def print_estimate(
    path: Path,
    estimand: str,
    where: str | None,
    level: float,
    seed: int | None,
    as_json: bool,
    sensitivity: bool = False,
    *,
    outcome: str | None = None,
    arm: str | None = None,
    versus: str | None = None,
    scale: str = "difference",
    simultaneous: bool = False,
) -> None:
    release = load(path)
    if not (as_json or sensitivity) and _several(release.schema, estimand, outcome, arm):
        _print_all(release, estimand, where, level, outcome, arm, versus, scale, simultaneous)
        return
    effect = release.estimate(
        estimand,
        where,
        level,
        seed,
        outcome=outcome,
        arm=arm,
        versus=versus,
        scale=scale,
        simultaneous=simultaneous,
    )
    strength = effect.sensitivity() if sensitivity and effect.known else None
    if not as_json:
        print(_heading(release.schema, effect), effect, *[strength] * bool(strength), sep="\n\n")
        return
    answer = asdict(effect) | {
        "diagnostics": {name: v if math.isfinite(v) else None for name, v in effect.diagnostics.items()},
        "method": release.method,
        "epsilon": release.privacy.epsilon,
        "delta": release.privacy.delta,
        "private": release.privacy.private,
    }
    if sensitivity:
        answer["sensitivity"] = asdict(strength) if strength else None
    print(json.dumps(answer, default=float))
    for note in effect.notes:
        if note != NOT_PRIVATE:  # said on loading
            print(f"Note: {escaped(note)}", file=sys.stderr)


def _heading(schema: Schema, effect: Effect) -> str:
    """The question, and what its interval shows."""
    if effect.estimand == MEAN:
        return escaped(f"The mean outcome if everyone had {schema.treatment.column} = {effect.arm}")
    among = AMONG[effect.estimand] + f" where {effect.where}" * bool(effect.where)
    question = escaped(f"The effect of {contrast(_about(schema, effect))}, on average {among}")
    return f"{question}\n{verdict(effect)}" if effect.known else question


def _about(schema: Schema, effect: Effect) -> Schema:
    """With the effect's own two arms and outcome alone."""
    if effect.arm is None or effect.versus is None:
        return schema
    treatment = replace(schema.treatment, treated=effect.arm, control=effect.versus, also_treated=())
    outcome = next(outcome for outcome in schema.outcomes if outcome.column == effect.outcome)
    return replace(schema, treatment=treatment, outcome=outcome, more_outcomes=())


def _several(schema: Schema, estimand: str, outcome: str | None, arm: str | None) -> bool:
    arms = schema.treatment.also_treated or estimand.lower() == MEAN
    return bool((outcome is None and schema.more_outcomes) or (arm is None and arms))


def _print_all(
    release: Release,
    estimand: str,
    where: str | None,
    level: float,
    outcome: str | None,
    arm: str | None,
    versus: str | None,
    scale: str,
    simultaneous: bool,
) -> None:
    effects = estimates(release, estimand, where, level, scale, simultaneous, versus=versus)
    # Asking for one of them checks the outcome and the arm, and spells them as the schema does.
    one = release.estimate(
        estimand, where, level, outcome=outcome or effects[0].outcome, arm=arm, versus=versus, scale=scale
    )
    effects = [
        e for e in effects if (not outcome or e.outcome == one.outcome) and (arm is None or e.arm == one.arm)
    ]
    lines = [
        (str(e.outcome), str(e.arm), rounded(e.value, e.std_error), from_to(e.ci, e.std_error))
        if e.known
        else (str(e.outcome), str(e.arm), "unknown", "")
        for e in effects
    ]
    treatment, among = release.schema.treatment, f" where {one.where}" * bool(one.where)
    control = f"{treatment.column} = {effects[0].versus}"
    what = f"The {one.estimand.upper()}{among}, as the {scale.replace('_', ' ')} against {control}"
    what = f"Each arm's adjusted mean{among}" if one.estimand == MEAN else what
    print(f"{escaped(what)}, with {100 * level:g}% {'simultaneous ' * simultaneous}intervals")
    notes = dict.fromkeys(f"Note: {note}" for effect in effects for note in effect.notes)
    print(Display(lines, ("outcome", "arm", "estimate", "interval"), list(notes)).text())


def print_table_one(path: Path, level: float, as_json: bool) -> None:
    release = load(path)
    table, treatment = table_one(release, level), release.schema.treatment
    if as_json:
        print(json.dumps(table.to_dict("records")))
        return
    if table.empty:
        print("The study has no covariates.")
        return
    cells, width = [_table_cell(row) for row in table.to_dict("records")], 1 + len(treatment.arms)
    lines = [(table["term"][k], *cells[k : k + width]) for k in range(0, len(cells), width)]
    header = ["", OVERALL, *(f"{treatment.column} = {arm}" for arm in treatment.arms)]
    notes = ["?: not measured, so there is only the range in which it may lie."] * (
        not table["measured"].all()
    )
    print(f"Means and shares, with {100 * level:g}% intervals\n{Display(lines, header, notes).text()}")


def _table_cell(row: Mapping[Hashable, Any]) -> str:
    unit, sign = (100, "%") if row["statistic"] == "share" else (1, "")
    value, low, high, error = (unit * row[name] for name in ("value", "low", "high", "std_error"))
    error = min(error, 9) if sign else error  # a share keeps its whole percents
    return f"{rounded(value, error) + sign if row['measured'] else '?'} ({from_to((low, high), error)})"


def print_balance(path: Path, level: float, as_json: bool) -> None:
    heading = "The treated less the controls, in standard deviations"
    _print_terms(balance(load(path), level), heading, level, as_json)


def print_heterogeneity(path: Path, level: float, as_json: bool) -> None:
    heading = "The change in the effect, for a standard deviation of a number or for having a label"
    _print_terms(heterogeneity(load(path), level), heading, level, as_json)


def _print_terms(table: pd.DataFrame, heading: str, level: float, as_json: bool) -> None:
    if as_json:
        print(json.dumps(table.to_dict("records")))
        return
    columns = {"estimate": ["value", "low", "high"]}
    if "adjusted" in table:
        columns = {
            "unadjusted": columns["estimate"],
            "adjusted": ["adjusted", "adjusted_low", "adjusted_high"],
        }
    which = [name for name in ("outcome", "arm") if name in table]
    lines = [list(map(str, names)) for names in table[["term", *which]].itertuples(index=False)]
    for names in columns.values():
        for line, (value, *ends), error in zip(
            lines, table[names].to_numpy(), table["std_error"], strict=True
        ):
            line += [rounded(value, error), from_to(ends, error)]
    header = ["", *which, *(word for name in columns for word in (name, "interval"))]
    print(f"{heading}, with {100 * level:g}% intervals\n{Display(lines, header).text()}")


def write_report(
    path: Path, output: Path, subgroups: Sequence[str], level: float, seed: int | None, force: bool
) -> None:
    from causal_aim.report.page import is_report, render

    protect_inputs(output, path)
    force = force or is_report(output)
    check_target(output, force=force)
    page = render(load(path), subgroups, level, seed)
    with writing(output, force=force) as file:
        file.write(page.encode())
    print(f"Wrote {output}.", file=sys.stderr)
