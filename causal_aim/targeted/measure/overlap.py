"""The closing check of overlap: how the chances of treatment are spread, and where an arm has no rows at all."""

import math

import numpy as np
from scipy.special import expit, logit, logsumexp

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.targeted.measure import layout
from causal_aim.targeted.measure.partitions import Axis
from causal_aim.targeted.measure.people import People, by_cell, on_grid
from causal_aim.targeted.measure.scorer import Scorer
from causal_aim.targeted.record import Estimates, Gap, Overlap

_BAND_EDGES = np.linspace(-4, 4, 13)  # in log odds, about the treated share's
_UNREACHED_TO_LOOK = 0.04  # if the weights miss more of the population, gaps are looked for
_MOST_SUSPECTS = 3  # covariates in which they are
_BINS = 10  # of a number among those
# The priors of an arm's count over its expected one in a cell that is not empty, and of the part of the cells that are.
_USUAL_PARTS = np.array([0.4, 0.7, 1.0, 1.5, 3.0])[:, None]
_EMPTY_PARTS = np.array([0.02, 0.1, 0.3, 0.6, 0.85])[:, None]
_LEAST_EVIDENCE = 2.0  # the log odds that some cells are empty, for a gap to be reported
_LEAST_CHANCE = 0.7  # that one cell is empty, for it to be in the gap
_MOST_LAG = 0.75  # of the propensity, that is made up for in deciding to look
_FOR_GAPS = (0.012, 0.6)  # of the budget, and that much more times the square of the share unreached


def measure_overlap(
    people: People, featured: People, scorer: Scorer, lag: float, share: float
) -> tuple[Overlap, list[Gap]]:
    """`featured` are the same `people`, with the models' columns.

    The propensity falls short by the part `lag`, and most where an arm is absent. So gaps are suspected without that.
    """
    edges = expit(logit(1 - scorer.shares[0]) + _BAND_EDGES)

    def sums(rows: Rows, weights: Floats) -> Floats:
        rows = scorer.reduced(rows)
        bands = np.searchsorted(edges, 1 - scorer.chances(rows)[0])
        stretched = rows.x.copy()
        stretched[layout.HEAD :][scorer.models.spans[0]] /= 1 - min(lag, _MOST_LAG)
        score = scorer.score(rows.with_x(stretched))
        unreached = on_grid(weights * score.members[0] * (1 - score.reach[0])).sum()
        return np.append(by_cell(bands, weights[None], len(edges) + 1), unreached)

    # A row leaves one band and enters another, and adds from 0 to 1 to the last sum.
    measured = featured.measure("overlap", sums, sensitivity=math.sqrt(3), share=share)
    masses, unreached = measured.values[:-1], min(measured.values[-1] / scorer.size, 2 / 3)
    overlap = Overlap(
        edges=np.r_[0, edges, 1], masses=Estimates(values=masses, errors=np.full(len(masses), measured.sd))
    )
    if unreached < _UNREACHED_TO_LOOK + 2.3 * measured.sd / scorer.size:
        return overlap, []
    share = min(_FOR_GAPS[0] + _FOR_GAPS[1] * (unreached - measured.sd / scorer.size) ** 2, people.spare(1))
    return overlap, _measure_gaps(people, scorer, share)


def _measure_gaps(people: People, scorer: Scorer, share: float) -> list[Gap]:
    """In the covariates that the propensity makes the most of."""
    grid, arms = scorer.models.features.grid, len(scorer.shares)
    strengths = scorer.models.strengths(scorer.models.spans[0])
    suspects = [j for j in np.argsort(-strengths)[:_MOST_SUSPECTS] if strengths[j] > strengths.max() / 3]
    axes = [grid.axis(j, _BINS if grid.columns[j].distribution else grid.FINEST) for j in suspects]
    if not axes:
        return []

    def counts(rows: Rows, weights: Floats) -> Floats:
        bins = grid.binning.encode(rows.x)
        own = weights * (rows.arm == np.arange(arms)[:, None])
        return np.hstack([by_cell(axis.cells[bins[axis.column]], own, len(axis.shares)) for axis in axes])

    # In each covariate's table a row leaves one cell and enters another.
    measured = people.measure(
        "overlap by covariate", counts, sensitivity=math.sqrt(2 * len(axes)), share=share
    )
    tables = np.split(
        measured.values.reshape(arms, -1), np.cumsum([len(axis.shares) for axis in axes]), axis=1
    )
    found = []
    for arm in range(arms):
        gaps = (
            _gap(scorer, axis, arm, table, measured.sd) for axis, table in zip(axes, tables, strict=False)
        )
        found += sorted(filter(None, gaps), key=lambda gap: -gap.share)[:1]
    return found


def _gap(scorer: Scorer, axis: Axis, arm: int, counts: Floats, sd: float) -> Gap | None:
    """Some part of the cells may be empty. The others' counts vary widely about what the other arms' imply.

    The table's margins are known better than its cells, and noise that goes against them would pass for a gap.
    """
    grid, j = scorer.models.features.grid, axis.column
    counts = counts + (scorer.shares - counts.sum(axis=1))[:, None] / len(axis.shares)
    share, totals = scorer.shares[arm], counts.sum(axis=0).clip(0, axis.shares + 2 * grid.columns[j].noise)
    expected = np.minimum((totals - counts[arm]).clip(0) * share / (1 - share), totals) * _USUAL_PARTS
    none = _log_density(counts[arm], 0, sd)
    some = logsumexp(_log_density(counts[arm], expected, np.hypot(sd, expected / 3)), axis=0) - math.log(
        len(expected)
    )
    ratios = np.logaddexp(np.log(_EMPTY_PARTS) + none - some, np.log1p(-_EMPTY_PARTS))
    evidence = ratios.sum(axis=1)
    empty = np.log(_EMPTY_PARTS[evidence.argmax()]) + none - some - ratios[evidence.argmax()] > math.log(
        _LEAST_CHANCE
    )
    empty &= np.minimum(axis.shares, totals) * share > sd / 2  # a cell with nobody in it lacks no arm
    if logsumexp(evidence) - math.log(len(_EMPTY_PARTS)) < _LEAST_EVIDENCE or not totals[empty].sum():
        return None
    codes, absent = np.flatnonzero(empty[axis.cells]), float(totals[empty].sum() / totals.sum())
    if grid.columns[j].distribution:  # as cells of its published marginal
        edges = grid.columns[j].marginal().edges
        starts = np.searchsorted(grid.binning.edges[j], np.r_[-np.inf, edges], "right")
        codes = np.flatnonzero(empty[axis.cells[starts]])
    if not len(codes) or absent > 1 - share / 2:  # the arm's rows must have room
        return None
    return Gap(arm=arm, column=j, codes=tuple(codes.tolist()), share=absent)


def _log_density(values: Floats, means: Floats | float, sds: Floats | float) -> Floats:
    return -(((values - means) / sds) ** 2) / 2 - np.log(sds)
