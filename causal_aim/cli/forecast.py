"""The dry run: the real method and analysis, on a table simulated from the schema and n alone."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from causal_aim.api import Request
from causal_aim.cli.simulation import joint_assumptions, simulated, usual_spread
from causal_aim.errors import in_words, require_choice, require_number
from causal_aim.escaping import escaped
from causal_aim.methods.targeted.measure.estimands import default_estimand
from causal_aim.methods.targeted.measure.tuning import TUNING
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.summary import privacy_cost, spending
from causal_aim.schema.schema import Schema

_ROWS_IN_ALL_RUNS, _MOST_RUNS, _MOST_JOINT_RUNS = 150_000, 9, 3


def forecast(
    request: Request, schema: Schema, n: int, outcome_sds: Sequence[str], treated_share: float | None
) -> str:
    spreads = _spreads(schema, outcome_sds)
    arms = len(schema.treatment.arms)
    share = require_number(
        "--treated-share", 1 - 1 / arms if treated_share is None else treated_share, above=0, below=1
    )
    # The seeds are fixed so that the forecast depends on its arguments alone. No real row is involved.
    rng, runs = np.random.default_rng(0), int(np.clip(_ROWS_IN_ALL_RUNS // n, 1, _MOST_RUNS))
    runs = min(runs, _MOST_JOINT_RUNS) if schema.joint else runs
    releases = [
        replace(request, seed=run, rehearsal=True).run(simulated(schema, n, spreads, share, rng))
        for run in range(runs if request.method == "targeted" else 1)
    ]
    lines: list[str] = []
    notes: list[str] = []
    for estimand, outcome in product(_estimands(schema, share), schema.outcomes):
        effects = sorted(
            (release.estimate(estimand, seed=2, outcome=outcome.column) for release in releases),
            key=lambda e: e.ci[1] - e.ci[0],
        )
        effect = effects[len(effects) // 2]
        width, notes = effect.ci[1] - effect.ci[0], [*notes, *effect.notes]
        on = f" on {outcome.column}" * bool(schema.more_outcomes) + " in each arm" * (arms > 2)
        lines.append(
            f"The {estimand.upper()}'s 95% interval{on} would be about {_rough(width)} wide (±{_rough(width / 2)})."
        )
    without_privacy = 2 * 1.96 * spreads[0] * math.sqrt((1 / (1 - share) + (arms - 1) / share) / n)
    named = [f" for {escaped(outcome.column)}" * bool(schema.more_outcomes) for outcome in schema.outcomes]
    assumed = in_words([f"{spread:g}{name}" for spread, name in zip(spreads, named, strict=True)])
    confounding = (
        "that it was randomised"
        if schema.treatment.randomised
        else "that a few covariates confound it moderately"
    )
    return "\n".join(
        [
            "Dry run: nothing was spent, and nothing was written.",
            f"{request.method} on {n:,} {schema.units}, at {privacy_cost(releases[0].privacy)}",
            f"\n{spending(releases[0].privacy).text()}\n",
            *lines,
            f"A difference of means without privacy would have one about {_rough(without_privacy)} wide{named[0]}.",
            f"This assumes that the outcome's standard deviation is {assumed} (--outcome-sd),",
            f"that {share:.0%} get the treatment (--treated-share), and {confounding}.",
            *joint_assumptions(schema),
            "Poor overlap and a very long tail widen the interval. Covariates that predict the outcome well narrow it.",
            *(f"Note: {note}" for note in dict.fromkeys(notes) if note != NOT_PRIVATE),
        ]
    )


def _spreads(schema: Schema, assignments: Sequence[str]) -> list[float]:
    """Each is COLUMN=NUMBER, or a number alone for the first outcome."""
    outcomes = {outcome.column: outcome for outcome in schema.outcomes}
    spreads = {name: usual_spread(outcome) for name, outcome in outcomes.items()}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.rpartition("="))
        name = require_choice("outcome in --outcome-sd:", name, outcomes) if equals else schema.outcome.column
        value: object = text
        with suppress(ValueError):
            value = float(text)
        low, high = outcomes[name].bounds
        spreads[name] = require_number("--outcome-sd", value, above=0, below=(high - low) / 2 * (1 + 1e-9))
    return list(spreads.values())


def _estimands(schema: Schema, share: float) -> tuple[str, ...]:
    if schema.joint:
        return schema.estimands or ("ate",)
    return schema.estimands or tuple(dict.fromkeys([default_estimand(share, TUNING.rare_arm), "ate"]))


def _rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.12g}"
