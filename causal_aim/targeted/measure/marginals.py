"""Each column's distribution, found by zooming in: a holder's bounds may be far wider than the data."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.schema.columns import Categorical, Covariate, Numeric
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.distribution import Distribution, onto_simplex
from causal_aim.targeted.measure.people import People, by_cell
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


@dataclass(frozen=True, kw_only=True, eq=False)
class Column:
    """A number's `distribution`, or else the labels' `shares`, among the rows that are not `blank`.

    `noise` is that of one share.
    """

    declared: Covariate
    distribution: Distribution | None
    shares: Floats
    blank: float
    noise: float

    def marginal(self) -> Marginal:
        edges: tuple[float, ...] = ()
        shares = self.shares
        if self.distribution:
            (edges,) = Binning.from_edges(
                [self.declared], [self.distribution.fine_edges(_PUBLISHED_CELLS).tolist()]
            ).edges
            shares = self.distribution.masses(edges)
        masses = shares if self.declared.complete else np.append(shares * (1 - self.blank), self.blank)
        # A number's cells share the noise of the bin that they are in.
        in_bins = self.noise * np.sqrt(np.minimum(masses * bins_for(self.noise), 1))
        errors = (
            in_bins if self.distribution else np.minimum(self.noise, masses / 2 + self.noise / len(masses))
        )
        return Marginal(edges=np.array(edges), masses=masses, errors=errors * (masses > 0))


def measure_columns(people: People, schema: Schema, share: float) -> list[Column]:
    """The covariates, and then the outcomes. A number whose rows still sit in one bin gets more rounds."""
    alone = (
        len(schema.outcomes) == 1
    )  # a row that lacks the only outcome is left out, unless that is missing at random
    outcomes = [own.as_covariate(complete=alone and not own.missing_at_random) for own in schema.outcomes]
    columns = [*schema.covariates, *outcomes]
    numbers = {j: Distribution(c) for j, c in enumerate(columns) if isinstance(c, Numeric)}
    weights = _weights(columns, len(schema.covariates), people.precision, share)
    sums, precisions = [np.zeros(1) for _ in columns], np.zeros(len(columns))
    for round_ in range(1, _ROUNDS + _EXTRA_ROUNDS + 1):
        extra = round_ > _ROUNDS
        chosen = _unsettled(numbers, len(schema.covariates)) if extra else list(range(len(columns)))
        if not chosen:
            break
        part, own = (
            _FOR_EXTRA_ROUND * float(np.clip((200 / people.precision) ** 2, 1, 3))
            if extra
            else share / _ROUNDS,
            weights[chosen],
        )
        sds = people.noise(math.sqrt(2 * own @ own), part) / own
        edges: list[list[float]] = [
            numbers[j].edges(bins_for(sd)).tolist() if j in numbers else []
            for j, sd in zip(chosen, sds, strict=True)
        ]
        binning = Binning.from_edges([columns[j] for j in chosen], edges)
        histograms = _histograms(people, f"histograms {round_}", chosen, binning, own, part)
        for j, seen, sd, cuts in zip(chosen, histograms, sds, binning.edges, strict=True):
            sums[j] = sums[j] + (seen[-1:] if j in numbers else seen) / sd**2
            precisions[j] += sd**-2
            if j in numbers:
                known = 1 - _blank(columns[j], sums[j], precisions[j])
                numbers[j].update(cuts, seen[: len(cuts) + 1] / known, sd / known)
    return [_column(c, numbers.get(j), sums[j], precisions[j]) for j, c in enumerate(columns)]


def _weights(columns: Sequence[Covariate], covariates: int, precision: float, share: float) -> Floats:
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


def _histograms(
    people: People, name: str, chosen: Sequence[int], binning: Binning, weights: Floats, share: float
) -> list[Floats]:
    def counts(rows: Rows, own: Floats) -> Floats:
        codes = binning.encode(np.vstack([rows.x, rows.outcomes])[chosen])
        return np.hstack(
            [
                by_cell(c, own[None] * w, size)
                for c, w, size in zip(codes, weights, binning.sizes, strict=True)
            ]
        )

    # In each column's histogram a row leaves one cell and enters another.
    measured = people.measure(name, counts, sensitivity=math.sqrt(2 * weights @ weights), share=share)
    return [
        seen / w
        for seen, w in zip(np.split(measured.values, np.cumsum(binning.sizes)), weights, strict=False)
    ]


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
        declared=declared, distribution=number, shares=shares / shares.sum(), blank=blank, noise=noise
    )
