"""Confounding that the features miss: partitions in whose cells two residuals have the same sign, or opposite signs.

For a cell's sums A and B of two residuals in [−1, 1], take (|A + B| ∓ |A − B|) / 2: the smaller of the two in size,
with the sign of their product, and the larger. A row moves each by 1 at most, whatever the cells are. Summed over the
cells, they are the partition's agreement and its magnitude, whose product says how much it confounds.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.targeted.measure.candidates import RESIDUAL_CLIP, Candidate, candidate_sums
from causal_aim.targeted.measure.cells import SPILL, Cells
from causal_aim.targeted.measure.evidence import likely_size
from causal_aim.targeted.measure.models import Models
from causal_aim.targeted.measure.people import STEP, Noisy, People
from causal_aim.targeted.measure.signal import loosening

_CHANCE_SIZE = 0.55  # of a response's sums from sampling alone, over √(cells · people)
_ERROR_SEEN = 0.65  # the part of the fit's own error that shows in a search, and half as much in a chequer
_CHANCE_AGREEMENT = 0.6  # that of one partition from sampling alone, times √people
_MOST_SEEN = 0.25  # the strongest is likely to be among this part of the candidates, whose floors are lowest
_STILL_THERE = 1.5  # after a finding, so many times its strength is a usual one
_USUAL_STRENGTH = 0.1  # of the strongest partition, if any confounds
_CLEAR_SDS = 2.0  # a finding stands out of the noise by so many standard deviations
_RESPONSE_WEIGHT = 0.4  # in a strength, of the response's own sums beside the agreement
_CONFOUNDING_SCALE = 2.2  # from a strength times an agreement to a covariance
_FAVOURED_LOG_ODDS = 5.0  # for the covariates that a pick is told to favour
_COVARIATE_DISCOUNT = 0.8  # on a candidate's merit, for each covariate after the first
_CELL_DISCOUNT = 0.08  # the power of its number of cells by which its merit falls


@dataclass(frozen=True, kw_only=True)
class Finding:
    """How large the greatest `strength` and `agreement` may be, and the `sd` of the noise that they were seen in."""

    strength: float
    agreement: float
    sd: float
    clear: bool


class Search:
    """Every candidate's agreement and magnitude. They are confidential, and leave only through these methods.

    `errors` are the variances of the fit's own error along each covariate.
    """

    def __init__(
        self,
        people: People,
        models: Models,
        within: Cells | None,
        strata: Cells | None,
        errors: Floats,
        only: list[int] | None = None,
    ) -> None:
        self._people, clip = people, loosening(people, models)
        # One row leaves and another joins, and each moves a statistic by the clip at most. Centring adds the spill.
        self._sensitivity = clip * (2 + (SPILL + 3 * people.rows * STEP) * bool(within))
        self._unit = RESIDUAL_CLIP * float(models.peaks.max())
        groups = candidate_sums(people, models, within, strata, only, clip)
        self.candidates = [candidate for own, _ in groups for candidate in own]
        logits = len(models.choices)
        statistics = [_statistics(sums[:logits], sums[logits:]) for _, sums in groups]
        agreements, self._magnitudes, sizes = np.hstack(statistics)
        kinds = np.unique([len(c.columns) + 4 * c.levels for c in self.candidates], return_inverse=True)[1]
        self._rivals = np.bincount(kinds)[kinds]
        floors = _floors(self.candidates, errors, self._rivals, people.size)
        self._floor = float(np.quantile(floors, _MOST_SEEN))
        self._agreements, sizes = agreements - floors * people.size, sizes - floors * people.size

        # The number of strata is confidential, so they are judged by their agreement alone.
        cells = np.concatenate([[sums.shape[-1]] * len(own) for own, sums in groups])
        named = np.array([bool(candidate.columns) for candidate in self.candidates])
        excess = np.maximum(sizes - _CHANCE_SIZE * np.sqrt(cells * people.size), 0)
        blended = (1 - _RESPONSE_WEIGHT) * self._agreements + _RESPONSE_WEIGHT * excess
        self._strengths = np.where(named, blended, self._agreements)
        self._merits = self._strengths * np.where(named, _discounts(self.candidates, cells), 1)
        self._open = np.array(
            [only is not None or _offers(models, *pair) for pair in zip(self.candidates, cells, strict=True)]
        )

    def strongest(self, name: str, share: float, before: float) -> Finding:
        """The agreement is measured only if the strength stands out. Otherwise it may be as large.

        `before` is the strength that the last search found.
        """
        seen = self._measure(name, self._strengths.max(), share)
        (value,), sd, floor = seen.values, seen.sd, self._floor
        strength = agreement = likely_size(
            value + floor, sd, floor=floor, usual=max(_USUAL_STRENGTH, _STILL_THERE * before)
        )
        if clear := bool(value > _CLEAR_SDS * sd):
            seen = self._measure(f"{name}: agreement", self._agreements.max(), share / 2)
            agreement = min(max(seen.values[0] + floor / 2, 0) + seen.sd, strength)
        return Finding(strength=strength, agreement=agreement, sd=sd, clear=clear)

    @property
    def by_chance(self) -> float:
        """About the agreement of one partition that confounds nothing."""
        return _CHANCE_AGREEMENT / math.sqrt(self._people.size)

    def _measure(self, name: str, statistic: float, share: float) -> Noisy:
        return self._people.measure_sums(
            name, np.array([statistic]), sensitivity=self._sensitivity, share=share
        )

    def share_to_find(self, agreement: float) -> float:
        """With which a pick is likely to find one so large."""
        scale = 2 * self._sensitivity / self._people.budget.selection_epsilon(0.01) / 10 / self._people.size
        return (scale * (2 + math.log(len(self.candidates))) / agreement) ** 2

    def pick(self, name: str, share: float, favoured: Collection[tuple[int, ...]] = ()) -> int | None:
        """One whose covariates are not among an earlier pick's, nor those among them.

        Each kind is as likely as any other, before the rows are seen.
        """
        if not len(open_ := np.flatnonzero(self._open)):
            return None
        prior = -np.log(self._rivals[open_])
        prior += _FAVOURED_LOG_ODDS * np.array([self.candidates[k].columns in favoured for k in open_])
        merits = self._merits[open_]
        place = self._people.select(name, merits, sensitivity=self._sensitivity, share=share, log_prior=prior)
        choice = open_[place]
        picked = set(self.candidates[choice].columns)
        self._open &= [not (picked <= set(c.columns) or picked >= set(c.columns)) for c in self.candidates]
        return int(choice)

    def pick_cut(self, name: str, columns: tuple[int, ...], share: float) -> int | None:
        cuts = [k for k, c in enumerate(self.candidates) if c.columns == columns and c.cut is not None]
        if not cuts:
            return None
        place = self._people.select(name, self._strengths[cuts], sensitivity=self._sensitivity, share=share)
        return cuts[place]

    def confounding(self, strength: float, agreement: float) -> float:
        """About the covariance of the standardised residuals between the cells of a candidate so strong."""
        return _CONFOUNDING_SCALE * self._unit * strength * agreement

    def strength(self, name: str, which: int, share: float) -> Noisy:
        return self._measure(name, self._strengths[which], share)

    def agreement(self, name: str, which: int, share: float) -> Noisy:
        """One candidate's agreement and magnitude."""
        sums = np.array([self._agreements[which], self._magnitudes[which]])
        return self._people.measure_sums(
            name, sums, sensitivity=math.sqrt(2) * self._sensitivity, share=share
        )


def _floors(candidates: list[Candidate], errors: Floats, rivals: Integers, people: float) -> Floats:
    """What each would show if nothing were missed: the fit's own error, and the best of its `rivals` by chance."""
    seen = [_ERROR_SEEN / (1 + c.chequered) * math.sqrt(errors[list(c.columns)].sum()) for c in candidates]
    return np.hypot(seen, _CHANCE_AGREEMENT * np.sqrt((1 + np.log(rivals)) / people))


def _offers(models: Models, candidate: Candidate, cells: int) -> bool:
    """Whether a feature could be added for it. None could for one covariate's labels, or for the strata."""
    features, columns = models.features, candidate.columns
    return len(columns) > 1 or (any(j in features.lines for j in columns) and features.affords(cells))


def _discounts(candidates: list[Candidate], cells: Integers) -> Floats:
    """A pick prefers what takes fewer features."""
    orders = np.array([max(len(candidate.columns), 1) for candidate in candidates])
    return _COVARIATE_DISCOUNT ** (orders - 1) * np.minimum(4 / cells, 1) ** _CELL_DISCOUNT


def _statistics(choices: Floats, means: Floats) -> Floats:
    """From (residuals, candidates, cells): the largest over the pairs of a choice's residual and a response's."""
    plus, minus = (np.abs(choices[:, None] + sign * means).sum(axis=-1) for sign in (1, -1))
    both = np.array([np.abs(plus - minus), plus + minus]).max(axis=(1, 2)) / 2
    return np.vstack([both, np.abs(means).sum(axis=-1).max(axis=0)])
