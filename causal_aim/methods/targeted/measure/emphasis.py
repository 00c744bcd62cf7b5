"""The holder's one choice: whether the budget serves the effect, or the synthetic tables."""

from dataclasses import dataclass, replace
from typing import Any

from causal_aim.errors import require_choice
from causal_aim.methods.targeted.measure.tuning import TUNING, Tuning


@dataclass(frozen=True, kw_only=True)
class Emphasis:
    """Like the `tuning`, it only shares out the budget and sizes the models."""

    tuning: Tuning
    links: float
    """Of what the first steps leave: added to the first propensity gradient, which is Table 1 with no model in it."""
    outcome_part: float
    """The outcome model's part of each round's gradients. The propensity has the rest."""
    regression: float
    """The share of the outcome's plain regression on the covariates."""
    labels: int
    """So many of a covariate's commonest labels are features from the start."""
    curves: float
    """The part of the affordable features that curves and products may fill before any is picked."""
    least_correlations: float
    """The part of their share that the correlations keep when the models need no more accuracy."""
    small_marginals: float
    """The histograms' share in a table too small to adjust."""
    evidence: bool = True
    """Whether to work out what the copies need. The measurements and the planned effects are the same."""

    def tuned(self, **constants: Any) -> "Emphasis":
        return replace(self, tuning=replace(self.tuning, **constants))


EFFECT = Emphasis(
    tuning=TUNING,
    links=0,
    outcome_part=0.5,
    regression=0,
    labels=0,
    curves=1,
    least_correlations=0.1,
    small_marginals=0,
)
TABLES = Emphasis(
    tuning=replace(
        TUNING, marginals=0.14, correlations=0.08, gradients=0.4, picks=0.05, scores=0.12, score_priority=1
    ),
    links=0.27,
    outcome_part=0.875,
    regression=0.15,
    labels=16,
    curves=0.25,
    least_correlations=1,
    small_marginals=0.4,
)
_EMPHASES = {"effect": EFFECT, "tables": TABLES}


def emphasis_of(name: str) -> Emphasis:
    return _EMPHASES[require_choice("emphasis", name, _EMPHASES)]
