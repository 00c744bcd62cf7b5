"""The work of the commands that answer from a release."""

import json
import math
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from causal_aim.api import load
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.atomic import check_target, protect_inputs, writing
from causal_aim.releases.summary import contrast


def print_estimate(
    path: Path,
    estimand: str,
    where: str | None,
    level: float,
    seed: int | None,
    as_json: bool,
    sensitivity: bool = False,
) -> None:
    release = load(path)
    effect = release.estimate(estimand, where, level, seed)
    strength = effect.sensitivity() if sensitivity and effect.known else None
    if not as_json:
        print(f"The effect of {contrast(release.schema)}\n{effect}" + (f"\n\n{strength}" if strength else ""))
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
            print(f"Note: {note}", file=sys.stderr)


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
