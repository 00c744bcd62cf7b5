"""Draws of what a release does not know about the covariates: their marginals, and how they go together."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning, Codes
from causal_aim.inference.normal import symmetric_power
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.methods.targeted.synthesise.covariates import draw_codes
from causal_aim.methods.targeted.synthesise.tails import with_tails
from causal_aim.schema.columns import Categorical, Covariate, Numeric
from causal_aim.synthesis.tilts import Tilt, draw_cells

_FITTING_ROWS, _BLOCK_ROWS = 5000, 20_000
_MOST_LABELS, _MOST_LINKS = 100, 60
_LINKS = 1.0  # the standard deviation of a label's log odds over the rows, in the directions that were not measured
_RIDGE = 1e-3


def with_hidden_labels(measured: Marginals, errors: Sequence[Floats]) -> tuple[Marginals, list[Floats]]:
    """A label that the noise hides may have up to about that many rows, so it gets half, give or take half of that.

    A column of many labels gains no more in all than one of four.
    """
    masses, errors = list(measured.masses), list(errors)
    for j, column in enumerate(measured.binning.covariates):
        if isinstance(column, Categorical):
            labels = measured.binning.levels[j]
            least = (np.arange(len(masses[j])) < labels) * errors[j].max() / 2 * min(4 / labels, 1)
            raised = np.maximum(masses[j], least)
            masses[j], errors[j] = raised / raised.sum(), np.maximum(errors[j], least / 2)
    return Marginals(measured.binning, masses), errors


def varied_marginals(
    measured: Marginals, errors: Sequence[Floats], columns: Sequence[Covariate], rng: np.random.Generator
) -> Marginals:
    """Of the `columns`, whose bounds may be wider than those that they were measured in."""
    edges, masses = list(measured.binning.edges), []
    for j, column in enumerate(columns):
        masses.append(varied_masses(measured.masses[j], errors[j], rng))
        known, blank = np.split(masses[j], [measured.binning.levels[j]])
        if isinstance(column, Numeric) and known.sum() > 0:
            # The errors add up along the cells, but sum to 0.
            noise = min(float(np.linalg.norm(errors[j])) / 2 / known.sum(), 1 / 2)
            edges[j], shares = with_tails(column, measured.cuts(j), known / known.sum(), noise, rng)
            masses[j] = np.r_[shares * known.sum(), blank]
    return Marginals(Binning(tuple(columns), tuple(edges)), masses)


def varied_masses(masses: Floats, errors: Floats, rng: np.random.Generator) -> Floats:
    """Gamma variables with these means and standard deviations, scaled to sum to 1."""
    shapes = np.clip(masses / np.maximum(errors, 1e-300), 1e-3, 1e6) ** 2
    varied = masses * rng.gamma(shapes) / shapes
    return varied / varied.sum() if varied.sum() > 0 else masses


def varied_correlations(correlations: Floats, error: float, rng: np.random.Generator) -> Floats:
    """A Wishart matrix about them, whose entries have about that error."""
    count = len(correlations)
    freedom = max(min(error, 1) ** -2 if error > 1e-6 else 1e12, 2 * count)
    bartlett = np.tril(rng.standard_normal((count, count)), -1)
    bartlett += np.diag(np.sqrt(rng.chisquare(freedom - np.arange(count))))
    root = symmetric_power(correlations, 1 / 2, least=1e-3) @ bartlett
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    return root @ root.T


@dataclass(frozen=True, eq=False)
class Covariates:
    """One draw of how they go together.

    A copula puts labels in their listed order, which is one contrast among many. So each label gets random `links` of
    its own to some other covariates: for each covariate of labels, those others, and a row of links for each label.
    """

    marginals: Marginals
    correlations: Floats
    links: dict[int, tuple[Integers, Floats]]

    @classmethod
    def varied(
        cls, marginals: Marginals, correlations: Floats | None, error: float, rng: np.random.Generator
    ) -> "Covariates":
        count, links = len(marginals.masses), {}
        varied = varied_correlations(np.eye(count) if correlations is None else correlations, error, rng)
        for j, (column, masses) in enumerate(
            zip(marginals.binning.covariates, marginals.masses, strict=True)
        ):
            if isinstance(column, Categorical) and 2 < np.count_nonzero(masses) <= _MOST_LABELS and count > 1:
                others = rng.permutation(np.delete(np.arange(count), j))[:_MOST_LINKS]
                links[j] = (
                    others,
                    rng.standard_normal((len(masses), len(others))) * _LINKS / math.sqrt(len(others)),
                )
        return cls(marginals, varied, links)

    def draw(self, rows: int, rng: np.random.Generator) -> Floats:
        codes = draw_codes(self.marginals, self.correlations, rows, rng)
        for j, (others, links) in self.links.items():
            _relabel(codes[j], codes[others], links, rng)
        return self.marginals.binning.decode(codes, rng)


def _relabel(own: Codes, others: Codes, links: Floats, rng: np.random.Generator) -> None:
    """Changes `own` in place. Calibration keeps the shares, and the listed order's links, as the copula had them."""
    counts = np.bincount(own)
    if len(labels := np.flatnonzero(counts)) < 3:
        return
    first, links = others[:, :_FITTING_ROWS], links[labels]
    centres, spreads = first.mean(axis=1, keepdims=True), np.maximum(first.std(axis=1, keepdims=True), 0.1)
    design, line = (first - centres) / spreads, (labels - own.mean()) / own.std()
    moments = design @ line[np.searchsorted(labels, own[:_FITTING_ROWS])] / first.shape[1]
    tilt = Tilt.fitted(counts[labels] / len(own), moments, line, design, links @ design, _RIDGE)
    # The scores are linear in the codes, so those need not be standardised.
    slopes = (links + np.outer(line, tilt.slopes)) / spreads.T
    levels = tilt.intercepts[:, None] - slopes @ centres
    for start in range(0, len(own), _BLOCK_ROWS):
        scores = slopes @ others[:, start : start + _BLOCK_ROWS].astype(np.float64) + levels
        own[start : start + _BLOCK_ROWS] = labels[draw_cells(softmax(scores, axis=0), rng)]
