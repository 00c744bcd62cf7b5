"""One draw of the columns' distributions, given their noisy shares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning, cell_ends
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.targeted.posterior.tails import with_tails
from causal_aim.targeted.record import Marginal

_APART = 0.7  # of a number's errors: the part that its cells do not have in common
_HIDDEN_LABELS = 4  # a column of more labels gains no more rows in all than one of so many


@dataclass(frozen=True, eq=False)
class Marginals:
    """The cells of each column, and their shares of the rows."""

    binning: Binning
    masses: list[Floats]

    @classmethod
    def drawn(
        cls,
        columns: Sequence[Covariate],
        measured: Sequence[Marginal],
        rng: np.random.Generator,
        noise: float = 1,
    ) -> "Marginals":
        """The shares vary by `noise` times their errors. A number's tails are always drawn."""
        pairs = [_drawn(*pair, noise, rng) for pair in zip(columns, measured, strict=True)]
        return cls(
            Binning(tuple(columns), tuple(edges for edges, _ in pairs)), [masses for _, masses in pairs]
        )


def varied_masses(masses: Floats, errors: Floats, rng: np.random.Generator) -> Floats:
    """Gamma variables with these means and standard deviations, scaled to sum to 1."""
    shapes = np.clip(masses / np.maximum(errors, 1e-300), 1e-3, 1e6) ** 2
    varied = masses * rng.gamma(shapes) / shapes
    return varied / varied.sum() if varied.sum() > 0 else masses / masses.sum()


def _drawn(
    column: Covariate, measured: Marginal, noise: float, rng: np.random.Generator
) -> tuple[tuple[float, ...], Floats]:
    masses, errors = measured.masses, measured.errors
    if isinstance(column, Categorical):
        # A label that the noise hides may have up to about that many rows, so it gets half.
        labels = len(column.labels)
        least = (np.arange(len(masses)) < labels) * min(errors.max(), 1) / 2 * min(_HIDDEN_LABELS / labels, 1)
        return (), varied_masses(np.maximum(masses, least), noise * np.maximum(errors, least / 2), rng)
    cells = len(measured.edges) + 1
    apart = np.where(np.arange(len(masses)) < cells, _APART, 1)  # blanks have a count of their own
    known, blank = np.split(varied_masses(masses, noise * apart * errors, rng), [cells])
    if not (present := known.sum()):
        return tuple(measured.edges), np.r_[known, blank]
    # The errors add up along the cells, but sum to 0.
    level_error = min(float(np.linalg.norm(errors)) / 2, present / 2) / present
    edges, shares = with_tails(
        column, cell_ends(column, measured.edges), known / present, level_error, rng, noise
    )
    return edges, np.r_[shares * present, blank]
