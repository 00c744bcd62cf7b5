"""A copy's dose: the chances of most entropy that keep its marginal and its links, within each row's arm's band."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.binning import Binning, cell_ends
from causal_aim.schema.columns import Numeric
from causal_aim.targeted.posterior.marginals import Marginals
from causal_aim.targeted.synthesise.covariates import Covariates
from causal_aim.targeted.synthesise.entropy import Covariances, Singles, chances_of, most_entropy
from causal_aim.targeted.synthesise.groups import Groups
from causal_aim.targeted.synthesise.outcomes import Drawn
from causal_aim.targeted.synthesise.people import DrawnPanel, score_parts, scores
from causal_aim.targeted.tabulation import Basis

_LEAST_MASS = 1e-9  # of a cell, so that no band is empty
_BARRED = -1e3  # the log odds of a dose outside a row's band


@dataclass(frozen=True, kw_only=True, eq=False)
class DoseDraws:
    """Its marginal and its `links`, its bands' `edges`, and how far each band's mean lies `above` the first's.

    Its marginal is at this `place` among all.
    """

    groups: Groups
    basis: Basis
    links: Drawn
    edges: Sequence[float]
    above: Floats
    place: int


class Dose:
    """It is fitted to the `covariates`' own rows, which have this `design` and these arms."""

    def __init__(
        self,
        drawn: DoseDraws,
        covariates: Covariates,
        people: DrawnPanel,
        design: Singles,
        arm: Integers,
        rng: np.random.Generator,
    ) -> None:
        self._groups, self._bands = groups, bands = _parted(drawn)
        self._people, self._place, layout, sd = people, drawn.place, covariates.layout, drawn.links.sd
        counts = np.bincount(arm, minlength=len(drawn.above)) + _LEAST_MASS
        shares = groups.shares / np.bincount(bands, groups.shares)[bands] * counts[bands]
        shares /= shares.sum()
        own, terms = groups.standardised, design[layout.terms].astype(np.float64)
        terms -= terms.mean(axis=1, keepdims=True)
        links = (
            terms @ (drawn.links.slopes @ terms + drawn.above[arm] / sd) / len(arm) * sd * line_slope(groups)
        )
        targets = [
            Covariances(own[:1], layout.terms, links[None]),
            *layout.covariances(drawn.place, own, design.std(axis=1, dtype=np.float64)),
        ]
        self._coefficients = most_entropy(shares, design, targets, self._offsets(arm))
        values = partial(groups.draw, chances_of(self._coefficients, design, self._offsets(arm)), rng=rng)
        self._own_part = people.own_part(drawn.place, values, covariates.first, rng)

    def draw(self, design: Singles, arm: Integers, first: Bools, rng: np.random.Generator) -> Floats:
        """Each row's dose, and its normal score: (2, rows)."""
        (normals,) = scores(score_parts(first, 1, rng), self._own_part)
        doses = self._groups.draw(chances_of(self._coefficients, design, self._offsets(arm)), normals, rng)
        return np.array([doses, normals])[:, self._people.source(self._place, first)]

    def _offsets(self, arm: Integers) -> Singles:
        return np.float32(_BARRED) * (self._bands[:, None] != arm)


def line_slope(groups: Groups) -> float:
    """Of a column's standardised line on its values."""
    (values,) = groups.means(groups.values[None])
    values -= values @ groups.shares
    return float(groups.standardised[0] * groups.shares @ values / (values**2 @ groups.shares + 1e-300))


def _parted(drawn: DoseDraws) -> tuple[Groups, Integers]:
    """Groups of which none spans an edge, and the band that each is in."""
    whole, edges = drawn.groups, drawn.edges
    (column,), (old,) = whole.binning.covariates, whole.binning.edges
    assert isinstance(column, Numeric)
    binning = Binning.from_edges([column], [[*old, *edges]])
    ends = cell_ends(column, binning.edges[0])
    cells, widths = np.searchsorted(old, ends[:-1], "right"), np.diff(ends).clip(1e-300)
    masses = (
        np.bincount(whole.codes, whole.masses, len(old) + 1)[cells]
        * widths
        / np.bincount(cells, widths)[cells]
    )
    found = Groups.of(Marginals(binning, [masses + _LEAST_MASS]), drawn.basis)
    bands = np.searchsorted(edges, ends[found.codes], "right")
    _, starts, groups = np.unique(found.groups + bands, return_index=True, return_inverse=True)
    return replace(found, groups=groups), bands[starts]
