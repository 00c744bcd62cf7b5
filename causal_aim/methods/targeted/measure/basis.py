"""The features that the models are linear in. They are built from noisy marginals, so they are public."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.methods.targeted.additive import PRODUCT_VALUES, Functions, Layout, Positions
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.record import Factor
from causal_aim.schema.columns import Numeric

CONSTANT, LINE, CURVE, PRODUCT, PICKED = range(5)

# Feature values are multiples of this, so that products with values on the same grid are whole ticks.
STEP = 2.0**-10
_FEW = 10  # features that any table affords
_RARE = 0.01  # of the rows: less than this is within a marginal's noise
_UNSHRUNK = 0.9  # a variance that rounding alone can leave
_FAR = 0.06  # of the rows: in loose bounds, noise can leave almost so much far out on one side


def on_grid(values: Floats) -> Floats:
    return np.trunc(values / STEP) * STEP


def cells_at(masses: Floats, levels: Floats) -> Integers:
    """The cells that hold these quantiles. Cells often end at one exactly, and rounding must not decide that."""
    return np.minimum(masses.cumsum().searchsorted(levels - 1e-9), len(masses) - 1)


@dataclass(frozen=True, eq=False)
class Feature:
    """A function of one of the layout's columns, of variance about 1."""

    column: int
    values: Floats
    kind: int


@dataclass(frozen=True, eq=False)
class Basis:
    """The constant comes first. Within a covariate the features are about orthonormal under its noisy marginal."""

    layout: Layout
    marginals: Marginals
    features: tuple[Feature, ...]
    plan: Plan

    @classmethod
    def of(cls, marginals: Marginals, plan: Plan) -> "Basis":
        """A line in each covariate, and then as many richer families as the plan affords."""
        covariates = range(len(marginals.masses))
        basis = cls(
            Layout(marginals.binning), marginals, (Feature(len(covariates), np.ones(1), CONSTANT),), plan
        )
        for j in covariates:
            basis = basis._with_shapes(j, basis.shapes(j, 1), LINE)
        for j, column in enumerate(marginals.binning.covariates):
            room = len(basis.features) < plan.tuning.most_features
            if plan.emphasis.labels and room and not isinstance(column, Numeric):
                basis = basis._with_shapes(j, basis.shapes(j, plan.emphasis.labels // 2), LINE)
        most = np.clip(plan.emphasis.curves * plan.affordable_features, _FEW, plan.tuning.most_features)
        for depth in (2, 4, 8):
            if len(basis.features) > most or len((deeper := basis._deepened(depth)).features) > most:
                break
            basis, lines = deeper, len(basis.lines)
            if depth == 4 and len(basis.features) + lines * (lines - 1) / 2 <= most:
                for left, right in combinations(basis.lines, 2):
                    basis = basis.with_product(left, right, PRODUCT)
        return basis

    @cached_property
    def lines(self) -> tuple[Factor, ...]:
        """The first feature of each covariate that varies."""
        first = {f.column: f.values for f in reversed(self.features) if f.column < len(self.marginals.masses)}
        return tuple(Factor(j, first[j]) for j in sorted(first))

    @cached_property
    def kinds(self) -> Integers:
        return np.array([feature.kind for feature in self.features])

    @cached_property
    def matrix(self) -> csr_array:
        """Each feature as a table over all the cells."""
        spans = [self.layout.span(feature.column) for feature in self.features]
        values = np.concatenate([feature.values for feature in self.features])
        cells = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        starts = np.cumsum([0, *(span.stop - span.start for span in spans)])
        return csr_array((values, cells, starts), shape=(len(spans), self.layout.size))

    def values(self, positions: Positions) -> Floats:
        """(features, rows)."""
        return self._functions.at(positions)

    @cached_property
    def _functions(self) -> Functions:
        return Functions(self.layout, [(feature.column, feature.values) for feature in self.features])

    def with_shape(self, covariate: int, shape: Floats) -> "Basis":
        """Add a shape of one number. Where one is curved others may be, so each gets its parabola.

        A search can misplace a threshold by a few cells, so a large table adds a step at every scale.
        """
        basis = self._with_shapes(covariate, [*self.shapes(covariate, 2), shape], PICKED)
        if self.plan.large:
            steps = _halvings(self.marginals.masses[covariate], 1 / self.plan.affordable_features)
            room = max(2 * self.plan.tuning.most_features - len(basis.features), 0)
            basis = basis._with_shapes(covariate, steps[:room], CURVE)
        return basis._curved()

    def _deepened(self, depth: int) -> "Basis":
        basis = self
        for j in range(len(self.marginals.masses)):
            basis = basis._with_shapes(j, self.shapes(j, depth), CURVE)
        return basis

    def with_parabola(self, covariate: int) -> "Basis":
        return self._with_shapes(covariate, self.shapes(covariate, 2), CURVE)

    def with_labels(self, covariate: int) -> "Basis":
        return self._with_shapes(
            covariate, self.shapes(covariate, self.plan.tuning.most_features // 4), CURVE
        )

    def with_interactions(self, left: Factor, right: Factor) -> "Basis":
        """Add a product. Where one pair interacts others may, so add those of the likeliest covariates too."""
        basis = self.with_product(left, right)
        active = {factor.covariate for pair in basis.layout.products for factor in pair}
        masses = self.marginals.masses
        ranked = sorted(
            self.lines, key=lambda line: (line.covariate not in active, masses[line.covariate].max())
        )
        room = min(self.plan.affordable_features, self.plan.tuning.most_features / 2)
        count = int(0.5 + math.sqrt(0.25 + 2 * room))
        for pair in combinations(sorted(ranked[:count], key=lambda line: line.covariate), 2):
            if len(basis.layout.products) < room + count:
                basis = basis.with_product(*pair, PRODUCT)
        return basis._curved()

    def _curved(self) -> "Basis":
        """With each number's parabola, if the plan affords so many more."""
        basis = self
        for j, column in enumerate(self.layout.binning.covariates):
            if isinstance(column, Numeric):
                basis = basis.with_parabola(j)
        return basis if len(basis.features) - len(self.features) <= self.plan.affordable_features else self

    def with_product(self, left: Factor, right: Factor, kind: int = PICKED) -> "Basis":
        if any(left.values is a.values and right.values is b.values for a, b in self.layout.products):
            return self
        layout = Layout(self.layout.binning, (*self.layout.products, (left, right)))
        limit = self.plan.product_limit
        product = Feature(len(layout.starts) - 2, on_grid(np.clip(PRODUCT_VALUES, -limit, limit)), kind)
        return replace(self, layout=layout, features=(*self.features, product))

    def shapes(self, j: int, depth: int) -> list[Floats]:
        """For a number: a line, a parabola, then cosines of its rank. For labels: a line, then the commonest."""
        binning, masses = self.layout.binning, self.marginals.masses[j]
        covariate, levels = binning.covariates[j], binning.levels[j]
        known = masses[:levels] / masses[:levels].sum()
        if isinstance(covariate, Numeric):
            line = self._standardised(self.marginals.middles(j), known)
            rank = np.cumsum(known) - known / 2
            shapes = [line, line**2, *(np.cos(np.pi * k * rank) for k in range(1, depth - 1))][:depth]
        else:
            commonest = np.argsort(-known, kind="stable")[: 2 * depth * (depth > 1)]
            shapes = [self._standardised(np.arange(levels, dtype=np.float64), known)]
            shapes += [1.0 * (np.arange(levels) == label) for label in commonest]
        if covariate.complete:
            return shapes
        shapes = [np.append(shape, shape @ known) for shape in shapes]
        return [shapes[0], *[1.0 * (np.arange(levels + 1) == levels)] * bool(masses[-1]), *shapes[1:]]

    def _standardised(self, values: Floats, masses: Floats) -> Floats:
        """Centred and scaled by its bulk, since the far cells' masses are mostly noise."""
        inner = values[cells_at(masses, np.array([_FAR, 1 - _FAR]))]
        bulk = np.clip(values, *inner) if inner[0] < inner[1] else values
        centre = bulk @ masses
        spread = np.sqrt((bulk - centre) ** 2 @ masses) or np.ptp(values) or 1.0
        limit = self.plan.tuning.feature_limit
        return np.clip((values - centre) / spread, -limit, limit)

    def lacking(self, j: int, shapes: Floats, least: float = 0.0) -> tuple[Bools, Floats]:
        """Which shapes add something to the covariate's features, and what each adds, standardised.

        Features that were shrunk to less than the `least` variance do not count.
        """
        # A little mass on every cell keeps functions tame where the marginal is 0 only through noise.
        masses = (1 - _RARE) * self.marginals.masses[j] + _RARE / len(self.marginals.masses[j])
        rest = shapes - shapes @ masses[:, None]
        sizes = rest**2 @ masses
        own = np.reshape([f.values for f in self.features if f.column == j], (-1, len(masses)))
        if len(own := own[own**2 @ masses >= least]):
            # A feature is added only if it is far from the span of the others, so the normal equations are sound.
            weighted = own * masses
            rest = rest - np.linalg.solve(weighted @ own.T, weighted @ rest.T).T @ own
        left = rest**2 @ masses
        return (left > _RARE * sizes) & (sizes > 1e-12), rest / np.sqrt(np.maximum(left, 1e-300))[:, None]

    def _with_shapes(self, j: int, shapes: list[Floats], kind: int) -> "Basis":
        basis = self
        for shape in shapes:
            (novel,), (values,) = basis.lacking(j, shape[None])
            if novel:
                if self.plan.large:
                    # Made orthogonal to a shrunk feature, it would take on that one's spike and be shrunk too.
                    _, (values,) = basis.lacking(j, shape[None], least=_UNSHRUNK)
                # A rare shape is shrunk, and not clipped, so that the features still span it.
                values /= max(1, np.abs(values).max() / (2 * self.plan.tuning.feature_limit))
                basis = replace(basis, features=(*basis.features, Feature(j, on_grid(values), kind)))
        return basis


def _halvings(masses: Floats, least: float) -> list[Floats]:
    """Haar steps, coarse first: each sets a stretch's halves against each other, while both have the least mass."""
    steps, stretches, cells = [], [(0, len(masses))], np.arange(len(masses))
    for start, stop in stretches:
        below = np.cumsum(masses[start:stop])
        lesser = np.minimum(below, below[-1] - below).round(9)  # so that the first of two equal cuts is taken
        if lesser.max() >= least:
            cut = start + int(lesser.argmax()) + 1
            halves = (start <= cells) & (cells < cut), (cut <= cells) & (cells < stop)
            steps.append(halves[0] / masses[halves[0]].sum() - halves[1] / masses[halves[1]].sum())
            stretches += [(start, cut), (cut, stop)]
    return steps
