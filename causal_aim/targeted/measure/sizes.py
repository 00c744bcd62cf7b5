"""How large each population is, and how much of it the bounded weights reach."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.arms import Arms
from causal_aim.targeted.measure.people import Noisy, People, on_grid
from causal_aim.targeted.measure.scorer import Scorer

_SCARCE_REACH = 0.25  # a row whose reach is less counts, in part, as one where an arm has no rows


@dataclass(frozen=True, kw_only=True, eq=False)
class Size:
    """For each response: a population's share of the table, what the weights reach of it, and what they hardly do."""

    whole: Floats
    reached: Floats
    scarce: Floats
    sd: float

    def of(self, responses: Integers) -> "Size":
        return replace(
            self, **{name: getattr(self, name)[responses] for name in ("whole", "reached", "scarce")}
        )


def measure_sizes(
    people: People, name: str, scorer: Scorer, arms: Arms, which: Sequence[int | None], share: float
) -> list[Size]:
    """Of the subgroups at `which` places, or of the whole population, which is None."""

    def sums(rows: Rows, weights: Floats) -> Floats:
        totals = []
        for score in (scorer.score(rows, k) for k in which):
            scarce = np.maximum(1 - score.reach / _SCARCE_REACH, 0)
            parts = (score.reach, 1 - score.reach - scarce, scarce)
            totals.append([on_grid(weights * score.members * part).sum(axis=1) for part in parts])
        return np.array(totals)

    # For each population and response, a row adds non-negative terms that sum to 1 at most.
    count = len(which) * len(scorer.responses)
    measured = people.measure(f"weights of {name}", sums, sensitivity=math.sqrt(2 * count), share=share)
    prior = _prior(scorer, arms) if which[0] is None else None
    return [_size(Noisy(own, measured.sd), prior) for own in measured.values.reshape(len(which), 3, -1)]


def _prior(scorer: Scorer, arms: Arms) -> tuple[float, float]:
    """The mean and standard deviation of a whole population's size, from the arms' shares."""
    relative = 0.3 * (scorer.estimand == "ato") + np.ptp(np.r_[1, arms.seen.ravel()]) * (
        scorer.question.seen == 1
    )
    return scorer.size, math.hypot(arms.sd * (scorer.size < 1), scorer.size * relative, 1e-6)


def _size(seen: Noisy, prior: tuple[float, float] | None) -> Size:
    (reached, thin, scarce), sd = seen.values, seen.sd
    whole, error = reached + thin + scarce, math.sqrt(3) * sd
    if prior:
        whole, variances = Noisy(whole, error).given_prior(*prior)
        error = math.sqrt(variances[0])
    whole = whole.clip(max(error, 1e-9), 1)
    scarce = np.maximum(scarce - 2 * sd, 0).clip(0, 0.98 * whole)
    thin, _ = Noisy(thin, sd).given_prior(0.05 * whole, 0.1 * whole + np.maximum(thin - 2 * sd, 0))
    reached = np.maximum(whole - thin.clip(0) - scarce, whole / 100)
    return Size(whole=whole, reached=reached, scarce=scarce, sd=error)
