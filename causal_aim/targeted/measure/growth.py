"""From what the search found to new features, as far as they remove more bias than their noise adds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.blocks import Block, Computed
from causal_aim.targeted.measure.candidates import Candidate
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import People, on_grid, shortened
from causal_aim.targeted.measure.picks import picks
from causal_aim.targeted.measure.search import Finding, Search

_SUSPECT_CORRELATION = 0.35  # above it, two numbers' correlation is worth measuring on its own
_CLOSE_RATIO = 0.3  # two numbers are close if their eigenvalues' ratio is below this
_FOR_PAIR = 0.008  # of the budget, for that measurement
_PAIR_RADIUS = 2.2  # at which a pair of standardised numbers is clipped
# Of a new group in a linear regression and in a logit, per unit of its strength.
_EXPECTED_SLOPES = (3.0, 1.5)
_BIAS_WEIGHT = 1.2  # on the confounding that a group may remove, against the bias that its noise adds
_LEFT_BY_GROUP = 0.8  # the part of a pick's strength that each group leaves for the next


class Growth:
    """It remembers what was added in earlier rounds."""

    def __init__(self, people: People) -> None:
        self._people = people
        self._added: set[object] = set()

    def blocks(
        self,
        fit: Fit,
        search: Search,
        name: str,
        finding: Finding,
        *,
        least: float,
        share: float,
        refit: float,
    ) -> list[Block]:
        """The picks have the `share`, and the next fit will have the `refit`. No pick is weaker than the `least`."""
        variances, blocks = fit.models.features.variances, []
        gains = fit.models.gains
        noise = (2 * fit.limit / self._people.precision) ** 2 / refit / gains[gains > 0].min()
        for pick, strength in picks(search, name, finding.strength, least, share, _close_pairs(fit)):
            for key, group in self._groups(fit, pick, name):
                agreement = strength * finding.high_agreement / finding.strength
                more = np.concatenate([variances, *(block.variances for block in group)])
                cost = _noise_bias(noise, more) ** 2 - _noise_bias(noise, variances) ** 2
                if cost < (_BIAS_WEIGHT * search.confounding(strength, agreement)) ** 2:
                    self._added.add(key)
                    blocks += _with_expected(group, strength, fit.models.peaks.max() * agreement)
                    variances = more
                    strength *= _LEFT_BY_GROUP
        return blocks

    def _groups(self, fit: Fit, pick: Candidate, name: str) -> Iterator[tuple[object, list[Block]]]:
        """The cheapest first: smooth shapes cost less noise than cells do. One number's curves bring every other's."""
        features, columns = fit.models.features, pick.columns
        numbers = [j for j in columns if j in features.lines]
        if columns in _close_pairs(fit) and (key := ("difference", columns)) not in self._added:
            yield key, self._difference(fit, columns, name)
        for some in (some for size in range(len(columns), 1, -1) for some in combinations(columns, size)):
            if some not in self._added:
                yield some, [features.product(some)]
        if pick.cut is not None and pick not in self._added:
            yield pick, [features.cells(pick.partition(features.grid))]
        others = [j for j in features.lines if j not in numbers and len(columns) == len(numbers) == 1]
        for group in (numbers, others):
            if plain := [j for j in group if not any(j in key for key in self._curved)]:
                yield frozenset(plain), [features.curves(j) for j in plain]
        coarse = (len(columns), pick.levels) == (1, 4)
        if (numbers or len(columns) > 1) and pick.cut is None and not coarse and pick not in self._added:
            yield pick, [features.cells(pick.partition(features.grid))]

    @property
    def _curved(self) -> list[frozenset[int]]:
        return [key for key in self._added if isinstance(key, frozenset)]

    def _difference(self, fit: Fit, columns: tuple[int, ...], name: str) -> list[Block]:
        """The fit is slow between two close numbers, until their difference is a feature of its own."""
        features = fit.models.features
        lines = [features.lines[j] for j in columns]

        def moments(rows: Rows, weights: Floats) -> Floats:
            u, v = shortened(np.array([line.standardised(rows.x) for line in lines]) / _PAIR_RADIUS)
            squares = np.array([u * u / math.sqrt(2), u * v, v * v / math.sqrt(2)])
            return on_grid(weights * squares).sum(axis=1)

        # As for the Gram matrix: this half of uuᵀ − vvᵀ has norm 1 at most.
        measured = self._people.measure(f"correlation of {name}", moments, sensitivity=1, share=_FOR_PAIR)
        measured *= _PAIR_RADIUS**2
        first, both, second = measured.values * [math.sqrt(2), 1, math.sqrt(2)]
        (small, large), axes = np.linalg.eigh([[first, both], [both, second]])
        if small > _CLOSE_RATIO * large:
            return []
        weights = axes[:, 0] / math.sqrt(max(small, 0) + measured.sd + 0.002)

        def values(x: Floats) -> Floats:
            return (weights[0] * lines[0].standardised(x) + weights[1] * lines[1].standardised(x))[None]

        return [Computed(values=values, variances=np.ones(1))]


def _noise_bias(noise: float, variances: Floats) -> float:
    """What the two models' `noise` gives, with features of these variances, in the units of a search's confounding."""
    return noise * variances.sum() * float(np.linalg.norm(1 / np.maximum(variances, 0.02)))


def _with_expected(group: list[Block], strength: float, agreement: float) -> list[Block]:
    """The blocks, with the sizes that the search implies for their coefficients."""
    sizes = np.multiply(_EXPECTED_SLOPES, [strength, agreement]) / max(len(group), 1) ** (1 / 4)
    return [replace(block, expected=tuple(sizes / math.sqrt(block.variances.sum() or 1))) for block in group]


def _close_pairs(fit: Fit) -> set[tuple[int, ...]]:
    """Of numbers that the Gram matrix shows to go together."""
    features, seen = fit.models.features, fit.gram.seen
    places = {term.column: k for k, term in enumerate(features.terms) if term and term.code is None}
    least = max(_SUSPECT_CORRELATION, 2.5 * fit.gram.noise)
    return {(i, j) for i, j in combinations(sorted(places), 2) if abs(seen[places[i], places[j]]) > least}
