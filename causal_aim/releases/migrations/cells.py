"""The older designs' marginals, as today's."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import betainc

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning, cell_ends
from causal_aim.releases.migrations.fields import shaped
from causal_aim.releases.plain import require
from causal_aim.releases.release import Release
from causal_aim.schema.columns import Covariate, Numeric, Outcome
from causal_aim.targeted.record import Marginal

_MOST_EDGES = 6_000
_UNIFORM_CELLS, _BETA_CELLS = 8, 32


def binning_of(columns: Sequence[Covariate], marginals: Sequence[Marginal]) -> Binning:
    return Binning.from_edges(columns, [marginal.edges.tolist() for marginal in marginals])


def outcome_column(outcome: Outcome, window: Floats | None = None) -> Numeric:
    """With two arms, an outcome's marginal was measured within a margin of its `window`."""
    low, high = outcome.bounds
    if window is not None:
        margin = max((window[1] - window[0]) / 4, outcome.integer)
        low, high = max(window[0] - margin, low), min(window[1] + margin, high)
    return Numeric(name=outcome.column, bounds=(low, high), integer=outcome.integer, complete=True)


def histogram_noise(release: Release) -> float:
    return max((m.sd for m in release.measurements if m.name.startswith("histograms")), default=1.0)


def measured(column: Covariate, edges: Any, masses: Any, errors: Any) -> Marginal:
    """One number for the `errors` is a histogram's noise, which the cells share."""
    require(len(edges) <= _MOST_EDGES, "edges")
    binning = Binning.from_edges([column], [shaped(edges, "edges", len(edges)).tolist()])
    masses = shaped(masses, "masses", *binning.sizes)
    require(masses.min() >= 0 and abs(masses.sum() - 1) < 1e-6, "masses")
    errors = shaped(errors if np.ndim(errors) else errors * np.sqrt(masses), "errors", len(masses))
    return Marginal(edges=np.array(binning.edges[0]), masses=masses, errors=errors)


def uniform(column: Covariate) -> Marginal:
    """All that the schema alone says: any listed value, and no blanks. The errors are a flat Dirichlet prior's."""
    edges = []
    if isinstance(column, Numeric):
        low, high = cell_ends(column, [])
        edges = list(column.edges or np.linspace(low, high, _UNIFORM_CELLS + 1)[1:-1])
    binning = Binning.from_edges([column], [edges])
    (levels,), (size,) = binning.levels, binning.sizes
    masses = (np.arange(size) < levels) / levels
    errors = np.sqrt(masses * (1 - masses) / (levels + 1))
    return Marginal(edges=np.array(binning.edges[0]), masses=masses, errors=errors)


def yes_or_no(share: float, error: float) -> Marginal:
    masses = np.clip([1 - share, share], 1e-4, 1 - 1e-4)
    return Marginal(edges=np.zeros(0), masses=masses, errors=np.full(2, error))


def from_moments(outcome: Outcome, window: Floats, mean: float, variance: float) -> Marginal:
    """A beta distribution on the window. Its shape is a guess, so each share may be off by half."""
    column, width = outcome_column(outcome), window[1] - window[0]
    (edges,) = Binning.from_edges(
        [column], [np.linspace(window[0], window[1], _BETA_CELLS + 1).tolist()]
    ).edges
    centre = np.clip((mean - window[0]) / width, 0.02, 0.98)
    size = np.clip(centre * (1 - centre) * width**2 / variance - 1, 0.5, 500)
    # A whole number stands for all that rounds to it.
    places = np.clip((np.array(edges) - outcome.integer / 2 - window[0]) / width, 0, 1)
    masses = np.diff(np.r_[0, betainc(centre * size, (1 - centre) * size, places), 1]).clip(0)
    return Marginal(edges=np.array(edges), masses=masses, errors=masses / 2)


def widened(marginal: Marginal, column: Numeric, outcome: Outcome) -> Marginal:
    """From the `column` that it was measured in to the outcome's bounds, with empty cells at the ends."""
    cuts = cell_ends(column, marginal.edges)
    (edges,) = Binning.from_edges([outcome_column(outcome)], [cuts.tolist()]).edges
    places = np.searchsorted(edges, cuts[:-1], "right")
    masses, errors = np.zeros((2, len(edges) + 1))
    np.add.at(masses, places, marginal.masses)
    np.add.at(errors, places, marginal.errors)
    return Marginal(edges=np.array(edges), masses=masses, errors=errors)


def without_blanks(marginal: Marginal) -> Marginal:
    seen = marginal.masses[:-1].sum()
    return replace(marginal, masses=marginal.masses[:-1] / seen, errors=marginal.errors[:-1] / seen)
