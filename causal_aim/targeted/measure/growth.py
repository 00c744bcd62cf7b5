"""From what the search found to new features, as far as they remove more bias than their noise adds."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure.features import Block
from causal_aim.targeted.measure.fit import Fit
from causal_aim.targeted.measure.people import People, on_grid, shortened
from causal_aim.targeted.measure.search import Candidate, Search

_MOST_PICKS = 16
_MAYBE_CLOSE, _CLOSE, _FOR_PAIR, _PAIR_RADIUS = 0.35, 0.3, 0.008, 2.2
_SIZE = (3.0, 1.5)
_WORTH, _STEP = 1.2, 0.5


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
        *,
        strongest: float,
        agreement: float,
        least: float,
        share: float,
        refit: float,
    ) -> list[Block]:
        """The picks have the `share`, and the next fit will have the `refit`. No pick is weaker than the `least`."""
        variances, blocks = fit.models.features.variances, []
        scale = (
            (2 * fit.limit / self._people.precision) ** 2
            / refit
            / fit.models.gains[fit.models.gains > 0].min()
        )

        def noise(variances: Floats) -> float:
            """The bias that the two models' noise gives, in the units of the search's confounding."""
            return scale * variances.sum() * float(np.linalg.norm(1 / np.maximum(variances, 0.02)))

        for pick, strength in _picks(search, name, strongest, least, share, _close_pairs(fit)):
            for key, group in self._groups(fit, pick, name):
                more = np.concatenate([variances, *(block.variances for block in group)])
                if (
                    noise(more) ** 2 - noise(variances) ** 2
                    < (_WORTH * search.confounding(strength, strength * agreement / strongest)) ** 2
                ):
                    self._added.add(key)
                    sizes = np.array(
                        [
                            _SIZE[0] * strength,
                            _SIZE[1] * fit.models.peaks.max() * strength * agreement / strongest,
                        ]
                    )
                    each = sizes / len(group) ** (1 / 4) if group else sizes
                    variances = more
                    blocks += [
                        replace(b, expected=tuple(each / math.sqrt(b.variances.sum() or 1))) for b in group
                    ]
                    strength *= 0.8  # what is left for the next group to remove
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
        for some in (numbers, others):
            if some := [j for j in some if not any(j in key for key in self._curved)]:
                yield frozenset(some), [features.curves(j) for j in some]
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
            return on_grid(weights * np.array([u * u / math.sqrt(2), u * v, v * v / math.sqrt(2)])).sum(
                axis=1
            )

        # As for the Gram matrix.
        measured = (
            self._people.measure(f"correlation of {name}", moments, sensitivity=1, share=_FOR_PAIR)
            * _PAIR_RADIUS**2
        )
        first, both, second = measured.values * [math.sqrt(2), 1, math.sqrt(2)]
        (small, large), axes = np.linalg.eigh([[first, both], [both, second]])
        if small > _CLOSE * large:
            return []
        weights = axes[:, 0] / math.sqrt(max(small, 0) + measured.sd + 0.002)
        return [
            Block(
                values=lambda x, _: (
                    weights[0] * lines[0].standardised(x) + weights[1] * lines[1].standardised(x)
                )[None],
                variances=np.ones(1),
            )
        ]


def _close_pairs(fit: Fit) -> set[tuple[int, ...]]:
    """Of numbers that the Gram matrix shows to go together."""
    features, seen = fit.models.features, fit.gram.seen
    places = {term.column: k for k, term in enumerate(features.terms) if term and term.code is None}
    least = max(_MAYBE_CLOSE, 2.5 * fit.gram.noise)
    return {(i, j) for i, j in combinations(sorted(places), 2) if abs(seen[places[i], places[j]]) > least}


def _picks(
    search: Search, name: str, strongest: float, least: float, share: float, close: set[tuple[int, ...]]
) -> Iterator[tuple[Candidate, float]]:
    """The strongest, and then any others that the share can find and that stand their own measurement."""
    each, strength = (
        min(
            max(search.share_to_find(strongest / 2), min(share / 3, search.share_to_find(strongest / 12))),
            share,
        ),
        strongest,
    )
    enough = max(strongest / 4, least)
    for k in range(1, 1 + _MOST_PICKS):
        if (
            share < each * (1 - 1e-9)
            or (which := search.pick(f"{name}.{k}", each * (1 if k == 1 else 0.8), close)) is None
        ):
            return
        share -= each
        if (
            k > 1
            and (strength := search.strength(f"strength of {name}.{k}", which, each * 0.2).values[0])
            < 0.7 * enough
        ):
            return
        pick = search.candidates[which]
        # A sharp step between two bins' edges would be left.
        if (
            len(pick.columns) == 1
            and pick.cut is None
            and pick.levels > 4
            and share >= each
            and (cut := search.pick_cut(f"{name}.{k} of a cut", pick.columns, 0.9 * each)) is not None
        ):
            share -= each
            seen = search.strength(f"strength of {name}.{k} of a cut", cut, 0.1 * each)
            if seen.values[0] > _STEP * strength - seen.sd:
                yield search.candidates[cut], strength
            if seen.values[0] > _STEP * strength + 3 * seen.sd:
                continue
        yield pick, strength
        while (each := search.share_to_find(enough)) > share and enough < strongest / 1.3:
            enough *= 1.25
