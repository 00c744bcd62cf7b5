"""A release in words, for a terminal and for the report."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from causal_aim.data.schema import Schema
from causal_aim.privacy.ledger import MECHANISMS, NOT_PRIVATE, Charge, Ledger

_MOST_LINES = 25
_ROUND = re.compile(r" \d+(\.\d+)?(: .*)?$")


@dataclass(frozen=True)
class Spending:
    """One line of a short ledger: `looks` charges that together took `share` of the budget."""

    name: str
    mechanism: str
    looks: int
    share: float


def spending(ledger: Ledger) -> list[Spending]:
    """The charges in order, with the rounds of one step merged. If many remain, so are the smallest."""
    stems = {charge.name: _ROUND.sub("", charge.name) for charge in ledger.charges}
    rounds = Counter(stems.values())
    groups: dict[tuple[str, str], list[Charge]] = {}
    for charge in ledger.charges:
        name = stems[charge.name] if rounds[stems[charge.name]] > 1 else charge.name
        groups.setdefault((name, charge.mechanism), []).append(charge)
    if len(groups) > _MOST_LINES:
        by_share = sorted(groups, key=lambda key: -_share(groups[key]))
        for key in by_share[_MOST_LINES - len(MECHANISMS) :]:
            groups.setdefault(("smaller charges", key[1]), []).extend(groups.pop(key))
    return [Spending(*key, len(charges), _share(charges)) for key, charges in groups.items()]


def _share(charges: Sequence[Charge]) -> float:
    return math.fsum(charge.share for charge in charges)


def privacy_cost(ledger: Ledger) -> str:
    return f"epsilon = {ledger.epsilon:g} and delta = {ledger.delta:.3g}"


def spending_table(ledger: Ledger) -> str:
    lines = (
        f"  {line.share:6.1%}  {line.name} ({line.mechanism}{f' × {line.looks}' * (line.looks > 1)})"
        for line in spending(ledger)
    )
    return "\n".join(["How the budget is split:", *lines])


def contrast(schema: Schema) -> str:
    """What an effect compares, and in what: the words that follow "the effect of"."""
    treatment = schema.treatment
    on = (
        f"the chance that {o.column} is {o.categories[1]}" if o.categories else o.column
        for o in schema.outcomes
    )
    arms = ", ".join(map(str, treatment.arms[1:]))
    return f"{treatment.column} = {arms} (against {treatment.control}) on {', and on '.join(on)}"


def summary(schema: Schema, n: int, method: str, ledger: Ledger) -> str:
    names = [covariate.name for covariate in schema.covariates]
    facts = {
        "method": method,
        schema.units: f"{n:,}",
        "privacy": privacy_cost(ledger),
        "effect of": contrast(schema),
        "covariates": ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else ""),
        "weights": schema.weights.column if schema.weights else "",
        "subgroups": ", ".join(schema.subgroups),
    }
    lines = [f"{name:<10}  {text}" for name, text in facts.items() if text]
    return "\n".join([*[NOT_PRIVATE] * ledger.seeded, *lines, spending_table(ledger)])
