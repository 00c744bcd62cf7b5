"""From what the search found to new features, as far as they remove more bias than their noise adds."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.blocks import Block, Computed
from causal_aim.targeted.measure.candidates import Candidate
from causal_aim.targeted.measure.curvature import Curvature
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.gram import measure_products
from causal_aim.targeted.measure.people import People, shortened
from causal_aim.targeted.measure.picks import picks
from causal_aim.targeted.measure.search import Finding, Search

_SUSPECT_CORRELATION = 0.35  # above it, two numbers' correlation is worth measuring on its own
_CLOSE_RATIO = 0.3  # two numbers are close if their eigenvalues' ratio is below this
_FOR_PAIR = 0.008  # of the budget, for that measurement
_PAIR_RADIUS = 2.2  # at which a pair of standardised numbers is clipped
# Of a new group in a linear regression and in a logit, per unit of its strength.
_EXPECTED_SLOPES = (3.0, 1.5)
_BIAS_WEIGHT = 1.2  # on the confounding that a group may remove, against the bias that its noise adds
_EXPLAINED = 1.3  # new curves account for a finding that confounds less than so many times as much as they do
_NEGLIGIBLE_BIAS = 0.1  # in standard errors: nothing is added to remove less
_LEFT_BY_GROUP = 0.8  # the part of a pick's strength that each group leaves for the next


class Growth:
    """It remembers the earlier rounds: the most confounding `removed`, and the `curvature` that is left.

    The searches need only this `part` of their shares. The cheaper a pick is, the sooner it is tried.
    """

    def __init__(self, people: People, curvature: Curvature, part: float) -> None:
        self._people, self._negligible = people, _NEGLIGIBLE_BIAS / math.sqrt(people.size / people.sampled)
        self.curvature, self.removed, self._explained = curvature, 0.0, _EXPLAINED * part
        self._added: set[object] = set()

    def blocks(
        self, fit: Fit, search: Search, finding: Finding, name: str, share: float, room: float
    ) -> list[Block]:
        """Of the `room` for this round, the picks may have the `share`."""
        blocks: list[Block] = []
        gains = fit.models.gains
        noise = (2 * fit.limit / self._people.precision) ** 2 / room / gains[gains > 0].min()

        def added(group: list[Block], confounding: float) -> bool:
            before = np.concatenate([fit.models.features.variances, *(block.variances for block in blocks)])
            after = np.concatenate([before, *(block.variances for block in group)])
            cost = _noise_bias(noise, after) ** 2 - _noise_bias(noise, before) ** 2
            if worth := bool(0 < cost < (_BIAS_WEIGHT * confounding) ** 2 and confounding > self._negligible):
                blocks.extend(group)
                self.removed = max(self.removed, confounding)
            return worth

        curvature, explained = self.curvature, self._negligible
        if added(_with_expected(curvature.curves, curvature.size, curvature.size / 2), curvature.confounding):
            self._added |= {("curves", block.columns) for block in blocks}
            self.curvature, explained = Curvature(), self._explained * curvature.confounding
        if not finding.clear or search.confounding(finding.strength, finding.agreement) < explained:
            return blocks
        least, peak = math.sqrt(self._negligible / search.confounding(1, 1)), fit.models.peaks.max()
        for pick, strength in picks(search, name, finding.strength, least, share, _close_pairs(fit)):
            for key, group in self._groups(fit, pick, name):
                agreement = strength * finding.agreement / finding.strength
                sizes = np.multiply(_EXPECTED_SLOPES, [strength, peak * agreement])
                if added(_with_expected(group, *sizes), search.confounding(strength, agreement)):
                    self._added.add(key)
                    strength *= _LEFT_BY_GROUP
        return blocks

    def _groups(self, fit: Fit, pick: Candidate, name: str) -> Iterator[tuple[object, list[Block]]]:
        """The cheapest first: smooth shapes cost less noise than cells do."""
        features, columns = fit.models.features, pick.columns
        numbers = [j for j in columns if j in features.lines]
        if columns in _close_pairs(fit) and (key := ("difference", columns)) not in self._added:
            yield key, self._difference(fit, columns, name)
        for some in (some for size in range(len(columns), 1, -1) for some in combinations(columns, size)):
            if some not in self._added:
                yield some, [features.product(some)]
        if pick.cut is not None and pick not in self._added:
            yield pick, [features.cells(pick.partition(features.grid))]
        for j in numbers:
            if (key := ("curves", (j,))) not in self._added:
                yield key, [features.curves(j)]
        coarse = (len(columns), pick.levels) == (1, 4)
        if (numbers or len(columns) > 1) and pick.cut is None and not coarse and pick not in self._added:
            yield pick, [features.cells(pick.partition(features.grid))]

    def _difference(self, fit: Fit, columns: tuple[int, ...], name: str) -> list[Block]:
        """The fit is slow between two close numbers, until their difference is a feature of its own."""
        features = fit.models.features
        lines = [features.lines[j] for j in columns]

        def pair(rows: Rows) -> Floats:
            return shortened(np.array([line.standardised(rows.x) for line in lines]) / _PAIR_RADIUS)

        measured = (
            measure_products(self._people, f"correlation of {name}", pair, 2, _FOR_PAIR) * _PAIR_RADIUS**2
        )
        (small, large), axes = np.linalg.eigh(measured.values)
        if small > _CLOSE_RATIO * large:
            return []
        weights = axes[:, 0] / math.sqrt(max(small, 0) + measured.sd + 0.002)

        def values(x: Floats) -> Floats:
            return (weights[0] * lines[0].standardised(x) + weights[1] * lines[1].standardised(x))[None]

        return [Computed(columns=columns, values=values, variances=np.ones(1))]


def _noise_bias(noise: float, variances: Floats) -> float:
    """What the two models' `noise` gives, with features of these variances, in the units of a search's confounding."""
    return noise * variances.sum() * float(np.linalg.norm(1 / np.maximum(variances, 0.02)))


def _with_expected(group: Sequence[Block], outcome: float, logit: float) -> list[Block]:
    """The blocks, if together they add these standard deviations to an outcome model and to a logit."""
    length = math.sqrt(sum(block.variances.sum() for block in group)) or 1
    return [replace(block, expected=(outcome / length, logit / length)) for block in group]


def _close_pairs(fit: Fit) -> set[tuple[int, ...]]:
    """Of numbers that the Gram matrix shows to go together."""
    features, seen = fit.models.features, fit.gram.seen
    places = {term.column: k for k, term in enumerate(features.terms) if term and term.code is None}
    least = max(_SUSPECT_CORRELATION, 2.5 * fit.gram.noise)
    return {(i, j) for i, j in combinations(sorted(places), 2) if abs(seen[places[i], places[j]]) > least}
