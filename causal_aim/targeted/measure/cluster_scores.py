"""Each person's scores, as the design effects see them: for each response, a block of contrasts and one of levels."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import helmert

from causal_aim.arrays import Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.cells import SPILL, Cells, centred
from causal_aim.targeted.measure.people import STEP, People, by_cell, on_grid, shortened
from causal_aim.targeted.measure.points import Points
from causal_aim.targeted.questions.regressions import mapped

_CLIP = 1.3  # of a person's block, in typical lengths, in a small table
_SMALL_TABLE_EASE = 17  # the μ√n past which that grows
_LONGEST = 2.0**12  # of a row's part of a block, so that a person's sum is exact
_LEVEL_EMPHASIS = 0.4  # beside the contrasts'


@dataclass(frozen=True, kw_only=True, eq=False)
class ClusterScores:
    """They are of the points' `focus` mixtures. A level is the arms' mean by their shares, which hardly goes with
    the contrasts, so that the two can have a design effect each.

    The `sampling` covariance of the points' means gives their typical lengths. Each arm's `means` are taken off.
    """

    people: People
    points: Points
    sampling: Floats
    deviations: Callable[[Rows], Floats] | None = None
    means: Floats | None = None

    @property
    def focus(self) -> Floats:
        return self.points.focus / np.abs(self.points.focus).max(axis=1, keepdims=True)

    @property
    def _arms(self) -> int:
        return len(self.points.scorer.shares)

    @property
    def widths(self) -> Integers:
        return np.outer(np.bincount(self.points.owners), [self._arms - 1, 1]).ravel()

    @property
    def emphasis(self) -> Floats:
        return np.outer(self.points.owners_importance, [1, _LEVEL_EMPHASIS]).ravel()

    @cached_property
    def _clip(self) -> float:
        ease = self.people.ease / math.sqrt(
            self.people.present
        )  # the blocks' scale does not depend on the weights'
        return _CLIP * max(ease / _SMALL_TABLE_EASE, 1) ** (2 / 5)

    @cached_property
    def _units(self) -> Floats:
        """Of each mixture's residual. A response's are about 1 long together."""
        sds = self.points.all("residual_sd") / self.points.parts
        return (np.abs(self.focus) @ sds / np.abs(self.focus).sum(axis=1))[:, None]

    @cached_property
    def _gains(self) -> Floats:
        """(points, 2): what makes a person's two blocks 1 long where they are to be clipped."""
        basis = np.vstack([self.points.scorer.shares, helmert(self._arms)])
        each = np.kron(self.focus / self._units, basis)
        variances = np.einsum("ij,jk,ik->i", each, self.sampling, each).reshape(-1, self._arms)
        owners, people = self.points.owners, self.people
        sums = [np.bincount(owners, own)[owners] for own in (variances[:, 1:].sum(axis=1), variances[:, 0])]
        return (
            math.sqrt(people.table.n)
            / people.size
            / self.points.scorer.size
            / np.sqrt(np.transpose(sums))
            / self._clip
        )

    @cached_property
    def spills(self) -> Floats:
        """For each block: how far replacing a person moves all the others', in all.

        A centred residual is at most the clip long before centring, and is multiplied by the peak weight at most.
        """
        factor = self._clip * self.points.scorer.peak * math.sqrt(1 - 1 / self._arms)
        gains = self._gains[self.points.leads, 0]
        rounding = 4 * self.people.rows * STEP * math.sqrt(len(self.points) * self._arms)
        return np.outer(SPILL * factor * gains + rounding, [bool(self.deviations), 0]).ravel()

    def within(self, cells: Cells | None) -> "ClusterScores":
        """With the residuals in the contrasts less their means in any `cells`."""

        def clipped(rows: Rows) -> Floats:
            values = mapped(np.abs(self.focus), self.points.score(rows).residuals) / self._units / self._clip
            return np.vstack([shortened(own) for own in _split(values, np.bincount(self.points.owners))])

        return (
            replace(self, deviations=centred(self.people, Cells(layout.cell, cells.count), clipped))
            if cells
            else self
        )

    def of(self, rows: Rows, weights: Floats) -> list[Floats]:
        """Each block, (width, people). None is longer than 1."""
        score, peak, basis = self.points.score(rows), self.points.scorer.peak, helmert(self._arms)
        own = mapped(self.focus, score.weights[:, score.arm, np.arange(len(rows))])
        terms = plain = own * mapped(np.abs(self.focus), score.residuals) / self._units
        if self.deviations:
            terms = own.clip(-peak, peak) * self._clip * self.deviations(rows)
        baseline = mapped(self.focus, score.members * score.baseline) / self._units
        contrasts = (terms * self._gains[:, :1])[:, None] * basis[:, score.arm]
        levels = (plain * self.points.scorer.shares[score.arm] + baseline) * self._gains[:, 1:]
        counts = np.bincount(self.points.owners)
        parts = [
            part
            for pair in zip(_split(contrasts, counts), _split(levels, counts), strict=True)
            for part in (np.vstack(list(pair[0])), pair[1])
        ]
        blocks = [
            shortened(rows.by_person(on_grid((weights * part).clip(-_LONGEST, _LONGEST)))) for part in parts
        ]
        if self.means is None:
            return blocks
        means = _split(rows.by_person(on_grid(weights * self.means[:, score.arm])), self.widths)
        return [shortened(block - mean) for block, mean in zip(blocks, means, strict=True)]

    def about_their_means(self, share: float) -> "ClusterScores":
        """A mean that was left would count once for every two people in a cluster."""
        scales = np.repeat(self.emphasis / (2 + self.spills), self.widths)[:, None]

        def sums(rows: Rows, weights: Floats) -> Floats:
            """A person's blocks are shared between their rows' arms."""
            parts = weights / np.maximum(rows.of_person(rows.by_person(weights)), STEP)
            blocks = rows.of_person(np.vstack(self.of(rows, weights)))
            return by_cell(self.points.score(rows).arm, blocks * parts, self._arms)

        # A person adds a vector of length 1 at most to each block, and moves the others' by its spill.
        seen = self.people.measure_sums(
            "means in the clusters",
            scales * self.people.sums(sums).reshape(-1, self._arms),
            sensitivity=float(np.linalg.norm(self.emphasis)),
            share=share,
        )
        means = seen.values.reshape(-1, self._arms) / scales / self.points.scorer.shares
        return replace(self, means=means.clip(-_LONGEST, _LONGEST))


def _split(values: Floats, counts: Integers) -> list[Floats]:
    return np.split(values, np.cumsum(counts)[:-1])
