"""The dry run: the real method and analysis, on a table simulated from the schema and n alone."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from statistics import mode

import numpy as np

from causal_aim.api import Request
from causal_aim.cli.simulation import joint_assumptions, simulated, usual_spread
from causal_aim.errors import InputError, in_words, require_choice, require_number
from causal_aim.escaping import escaped
from causal_aim.inference.analysis import analysis_of, estimates, main_estimands
from causal_aim.inference.effect import Effect
from causal_aim.inference.means import SCALES
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.release import Release
from causal_aim.releases.summary import privacy_cost, spending
from causal_aim.schema.schema import Schema

_ROWS_IN_ALL_RUNS, _MOST_RUNS = 150_000, 9


def forecast(
    request: Request, schema: Schema, n: int, outcome_sds: Sequence[str], treated_share: float | None
) -> str:
    spreads = _spreads(schema, outcome_sds)
    arms = len(schema.treatment.arms)
    share = require_number(
        "--treated-share", 1 - 1 / arms if treated_share is None else treated_share, above=0, below=1
    )
    # The seeds are fixed so that the forecast depends on its arguments alone. No real row is involved.
    rng, releases = np.random.default_rng(0), []
    work = n * (schema.person.max_rows if schema.person else 1) * (arms - 1) * len(schema.outcomes)
    for run in range(
        int(np.clip(_ROWS_IN_ALL_RUNS // work, 1, _MOST_RUNS)) if request.method == "targeted" else 1
    ):
        table = simulated(schema, n, spreads, share, rng)
        releases.append(replace(request, seed=run, rehearsal=True).run(table))
    lines, notes = _widths(releases)
    sizes = [
        f"{escaped(name)} holds {where.mask(table.rows.x).mean():.0%}"
        for name, where in schema.subgroups.items()
    ]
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
            *[f"It spreads each covariate evenly over its range, so that {in_words(sizes)} of the rows."]
            * bool(sizes),
            "Poor overlap and a very long tail widen the interval. Covariates that predict the outcome well narrow it.",
            *(f"Note: {note}" for note in dict.fromkeys(notes) if note != NOT_PRIVATE),
        ]
    )


def _widths(releases: Sequence[Release]) -> tuple[list[str], list[str]]:
    """A line for each outcome in each population, about the median of all the runs' arms. And those effects' notes."""
    schema, analyses = releases[0].schema, [analysis_of(release) for release in releases]
    estimands = mode(main_estimands(schema, analysis) for analysis in analyses)
    lines, notes = [], list[str]()
    for estimand, name in [
        *((each, None) for each in estimands),
        *((estimands[0], each) for each in schema.subgroups),
    ]:
        effects: list[Effect] = []
        for release, analysis in zip(releases, analyses, strict=True):
            with suppress(InputError):  # as for a subgroup that has no simulated rows
                effects += estimates(
                    release, estimand, name, 0.95, SCALES[0], False, seed=2, analysis=analysis
                )
        for outcome in schema.outcomes:
            own = sorted((e for e in effects if e.outcome == outcome.column), key=lambda e: e.ci[1] - e.ci[0])
            about = f" in the subgroup {name}" * bool(name) + f" on {outcome.column}" * bool(
                schema.more_outcomes
            )
            about += " in each arm" * bool(schema.treatment.also_treated)
            if own and (effect := own[len(own) // 2]).known:
                width = effect.ci[1] - effect.ci[0]
                found = f"'s 95% interval{about} would be about {_rough(width)} wide (±{_rough(width / 2)})."
            else:
                found = f"{about} would probably be unknown."
            lines.append(escaped(f"The {estimand.upper()}{found}"))
            notes += own[len(own) // 2].notes if own else ()
    return lines, notes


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


def _rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):,.12g}"
