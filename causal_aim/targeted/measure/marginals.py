"""Each column's distribution, found by zooming in: a holder's bounds may be far wider than the data."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Categorical, Covariate, Numeric
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.distribution import Distribution, onto_simplex
from causal_aim.targeted.measure.people import Noisy, People, by_cell
from causal_aim.targeted.record import Marginal

_ROUNDS = 3  # of histograms, for every column
_EXTRA_ROUNDS = 4  # at most, for the numbers that need them
_FOR_EXTRA_ROUND = 0.008  # of the budget, for each, and more in a very small table
# Of a covariate's range and of an outcome's, after which another round would tell more.
_NARROWING = (0.2, 0.7)
_BINS = (4, 40)  # the fewest and the most in one round's histogram
_NUMBER_CELLS, _MOST_WEIGHED = 8, 12  # a number counts as so many cells, and labels as so many at most
_FOR_OUTCOMES = 0.045  # of the budget
_PUBLISHED_CELLS = 64  # about so many, in a number's marginal
_CLEAR_SDS = 4.0  # standard deviations above 0, for blanks: by chance, 3 in 100,000 are
_MOST_HIDDEN = 0.25  # of the rows, taken to be blank where the noise could hide any share


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """A number's `distribution`, or else the labels' `shares`, among the rows that are not `blank`.

    `noise` is that of one share. Unless the blanks stand out of it they count as none, whatever was `seen_blank`.
    """

    declared: Covariate
    distribution: Distribution | None
    shares: Floats
    blank: float
    seen_blank: float
    noise: float

    def likely_blanks(self, expected: bool) -> float:
        """Their share. Those that the noise hides count only if some are `expected`."""
        if self.blank or self.declared.complete or not expected:
            return self.blank
        return min(float(Noisy(np.array([self.seen_blank]), self.noise).given_positive()[0]), _MOST_HIDDEN)

    def marginal(self) -> Marginal:
        edges: tuple[float, ...] = ()
        shares = self.shares
        if self.distribution:
            (edges,) = Binning.from_edges(
                [self.declared], [self.distribution.fine_edges(_PUBLISHED_CELLS).tolist()]
            ).edges
            shares = self.distribution.masses(edges)
        blank = self.likely_blanks(bool(self.declared.missing))
        masses = shares if self.declared.complete else np.append(shares * (1 - blank), blank)
        # A number's cells share the noise of the bin that they are in.
        in_bins = self.noise * np.sqrt(np.minimum(masses * bins_for(self.noise), 1))
        errors = (
            in_bins if self.distribution else np.minimum(self.noise, masses / 2 + self.noise / len(masses))
        )
        if blank:
            errors[-1] = self.noise
        return Marginal(edges=np.array(edges), masses=masses, errors=errors * (masses > 0))

    def marginal_of_values(self) -> Marginal:
        """Among the rows that are not blank."""
        return replace(self, declared=replace(self.declared, complete=True), blank=0.0).marginal()


class Histograms:
    """Rounds of histograms of some `columns`. A number's bins are at the quantiles that the earlier rounds found.

    `counted` gives the columns' values and their weights, of which a person has 1 at most. A column with more
    `emphasis` gets less noise.
    """

    def __init__(
        self,
        people: People,
        columns: Sequence[Covariate],
        emphasis: Floats,
        counted: Callable[[Rows, Floats], tuple[Floats, Floats]],
    ) -> None:
        self._people, self._columns, self._emphasis, self._counted = people, columns, emphasis, counted
        self.numbers = {j: Distribution(c) for j, c in enumerate(columns) if isinstance(c, Numeric)}
        self._sums, self._precisions = [np.zeros(1) for _ in columns], np.zeros(len(columns))

    def measure_all(self, name: str, share: float) -> None:
        for round_ in range(1, _ROUNDS + 1):
            self.measure(f"{name} {round_}", list(range(len(self._columns))), share / _ROUNDS)

    def measure(self, name: str, chosen: list[int], share: float) -> None:
        """One round."""
        emphasis, numbers = self._emphasis[chosen], self.numbers
        # In each column's histogram a person's weight leaves some cells and enters others.
        sensitivity = math.sqrt(2 * emphasis @ emphasis)
        sds = self._people.noise(sensitivity, share) / emphasis
        edges: list[list[float]] = [
            numbers[j].edges(bins_for(sd)).tolist() if j in numbers else []
            for j, sd in zip(chosen, sds, strict=True)
        ]
        binning = Binning.from_edges([self._columns[j] for j in chosen], edges)

        def counts(rows: Rows, weights: Floats) -> Floats:
            values, weights = self._counted(rows, weights)
            each = zip(binning.encode(values[chosen]), emphasis, binning.sizes, strict=True)
            return np.hstack([by_cell(codes, weights[None] * own, size) for codes, own, size in each])

        measured = self._people.measure(name, counts, sensitivity=sensitivity, share=share)
        histograms = np.split(measured.values, np.cumsum(binning.sizes)[:-1])
        for j, seen, sd, cuts in zip(chosen, histograms, sds, binning.edges, strict=True):
            self._add(j, cuts, seen / self._emphasis[j], sd)

    def found(self) -> list[Column]:
        return [
            _column(column, self.numbers.get(j), self._sums[j], self._precisions[j])
            for j, column in enumerate(self._columns)
        ]

    def _add(self, j: int, cuts: tuple[float, ...], seen: Floats, sd: float) -> None:
        self._sums[j] = self._sums[j] + (seen[-1:] if j in self.numbers else seen) / sd**2
        self._precisions[j] += sd**-2
        if j in self.numbers:
            known = 1 - _blank(self._columns[j], self._sums[j], self._precisions[j])
            self.numbers[j].update(cuts, seen[: len(cuts) + 1] / known, sd / known)


Derived = tuple[Covariate, Callable[[Rows], Floats]]
"""A column, and its value in each row."""


def measure_columns(people: People, schema: Schema, derived: Sequence[Derived], share: float) -> list[Column]:
    """The covariates, and then those that are `derived`. A number whose rows still sit in one bin gets more rounds."""
    columns, count = [*schema.covariates, *(column for column, _ in derived)], len(schema.covariates)
    histograms = Histograms(
        people,
        columns,
        _emphasis(columns, count, people.precision, share),
        lambda rows, weights: (np.vstack([rows.x, *(values(rows) for _, values in derived)]), weights),
    )
    histograms.measure_all("histograms", share)
    for_extra = _FOR_EXTRA_ROUND * float(np.clip((200 / people.precision) ** 2, 1, 3))
    for round_ in range(_ROUNDS + 1, _ROUNDS + _EXTRA_ROUNDS + 1):
        if chosen := _unsettled(histograms.numbers, count):
            histograms.measure(f"histograms {round_}", chosen, for_extra)
    return histograms.found()


def _emphasis(columns: Sequence[Covariate], covariates: int, precision: float, share: float) -> Floats:
    """The least error over all the cells has each column's weight as the cube root of its number of cells.

    The effect needs each outcome's scale, so in a small table those have a share of their own.
    """
    cells = [
        min(len(c.labels), _MOST_WEIGHED) if isinstance(c, Categorical) else _NUMBER_CELLS for c in columns
    ]
    weights = np.cbrt(np.maximum(cells, 2))
    part = min(_FOR_OUTCOMES * float(np.clip(300 / precision, 0.65, 1)) / share, 2 / 3)
    least = math.sqrt(np.sum(weights[:covariates] ** 2) * part / (1 - part) / (len(columns) - covariates))
    weights[covariates:] = [
        max(w, least * isinstance(c, Numeric))
        for w, c in zip(weights[covariates:], columns[covariates:], strict=True)
    ]
    return weights / weights.min()


def _unsettled(numbers: dict[int, Distribution], covariates: int) -> list[int]:
    """Those of which another round would tell more."""
    return [
        j for j, own in numbers.items() if not own.resolved or own.narrowing < _NARROWING[j >= covariates]
    ]


def bins_for(noise: float) -> int:
    return int(np.clip(1 / (4 * noise), *_BINS))


def _blank(column: Covariate, sums: Floats, precision: float) -> float:
    clearly = not column.complete and sums[-1] > _CLEAR_SDS * math.sqrt(precision)
    return float(min(sums[-1] / precision, 0.999) * clearly)


def _column(declared: Covariate, number: Distribution | None, sums: Floats, precision: float) -> Column:
    blank, noise, shares = _blank(declared, sums, precision), precision**-0.5, np.ones(0)
    if isinstance(declared, Categorical):
        count = len(declared.labels)
        # A label that the noise hides may still be there.
        shares = np.maximum(
            onto_simplex(sums[:count] / precision / (1 - blank)), noise * min(2 / count, 1) ** 2
        )
    return Column(
        declared=declared,
        distribution=number,
        shares=shares / shares.sum(),
        blank=blank,
        seen_blank=float(sums[-1] / precision),
        noise=noise,
    )
