"""A release in words, for a terminal and for the report."""

from causal_aim.privacy.ledger import NOT_PRIVATE, Ledger
from causal_aim.readable import Display
from causal_aim.releases.purposes import purposes
from causal_aim.schema.schema import Schema

AMONG = {
    "ate": "over everyone in the table",
    "att": "among the treated",
    "atc": "among the controls",
    "ato": "among those who could have been in either arm",
}


def privacy_cost(ledger: Ledger) -> str:
    return f"epsilon = {ledger.epsilon:g} and delta = {ledger.delta:.3g}"


def spending(ledger: Ledger) -> Display:
    shares = [
        (words, f"{share:.0%}" if share >= 0.005 else "<1%") for words, share in purposes(ledger).items()
    ]
    return Display(shares, header=("How the budget is split", "share"))


def contrast(schema: Schema) -> str:
    """What an effect compares, and in what: the words that follow "the effect of"."""
    treatment = schema.treatment
    on = (
        f"the chance that {o.column} is {o.categories[1]}" if o.categories else o.column
        for o in schema.outcomes
    )
    arms = ", ".join(map(str, treatment.arms[1:]))
    return f"{treatment.column} = {arms} (against {treatment.control}) on {', and on '.join(on)}"


def facts(schema: Schema, n: int, method: str, ledger: Ledger) -> Display:
    names = [covariate.name for covariate in schema.covariates]
    stated = {
        "method": method,
        schema.units: f"{n:,}",
        "privacy": privacy_cost(ledger),
        "effect of": contrast(schema),
        "covariates": ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else ""),
        "weights": schema.weights.column if schema.weights else "",
        "subgroups": ", ".join(schema.subgroups),
    }
    return Display([fact for fact in stated.items() if fact[1]], notes=[NOT_PRIVATE] * ledger.seeded)
