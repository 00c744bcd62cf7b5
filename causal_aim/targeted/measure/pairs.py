"""The two-way tables that the links leave furthest from the real ones."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.rows import Rows
from causal_aim.schema.schema import Schema
from causal_aim.targeted.measure.crossings import Crossings
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.measure.reference import fitted_reference
from causal_aim.targeted.measure.shares import PRECISION_A_PAIR
from causal_aim.targeted.posterior.links import Posterior
from causal_aim.targeted.record import Pair, Record
from causal_aim.targeted.tabulation import Basis, coarse_cells

_MOST_FOR_A_COLUMN, _MOST_PAIRS = 2, 40
_MOST_CANDIDATES = 300  # the most strongly linked
_FOR_CHOICE = 0.2  # of a pair's share
_MOST_BINS, _MOST_LABELS = 10, 24
_BINS = 1.1  # times the noise to the power −0.3
_NOISE_LEFT = 0.25  # in a cell of a copy's table, as a part of the measurement's
_STRENGTH_ODDS = 0.25  # the part of a pair's link that its table is expected to add, before the rows are seen


def _pair_count(people: People, columns: int, share: float) -> int:
    most = min(_MOST_FOR_A_COLUMN * columns, _MOST_PAIRS, math.comb(columns, 2))
    return min(int(people.precision * math.sqrt(share) / PRECISION_A_PAIR), most)


def with_pairs(people: People, schema: Schema, record: Record, share: float) -> Record:
    """The exponential mechanism picks them one by one."""
    if not record.links or not (count := _pair_count(people, len(record.marginals), share)):
        return record
    for_choice, for_table = share / count * _FOR_CHOICE, share / count * (1 - _FOR_CHOICE)
    noise = people.noise(math.sqrt(2), for_table)
    bins = int(np.clip(round(_BINS * noise**-0.3), 3, _MOST_BINS))
    cells = tuple(
        coarse_cells(column, marginal, bins, _MOST_LABELS, noise)
        for column, marginal in zip(schema.described, record.marginals, strict=True)
    )
    posterior = Posterior(replace(record, cells=cells), schema, people.table.n)
    bases, expected = posterior.bases, _expected(posterior, record, schema)
    if not expected:
        return record
    exact = dict(zip(expected, _counts(people, bases, list(expected)), strict=True))
    # A row leaves one cell and enters another, which moves a distance by 2 at most, and a table by √2.
    merits = {
        pair: np.abs(exact[pair] - people.size * table).sum()
        + people.size * (_STRENGTH_ODDS * _strength(table) - _NOISE_LEFT * noise * table.size)
        for pair, table in expected.items()
    }
    pairs = []
    for k in range(1, min(count, len(merits)) + 1):
        place = people.select(
            f"choice of pair {k}", np.array(list(merits.values())), sensitivity=2, share=for_choice
        )
        del merits[pair := list(merits)[place]]
        seen = people.measure_sums(f"pair {k}", exact[pair], sensitivity=math.sqrt(2), share=for_table)
        seen *= 1 / _present(record, schema, pair)
        pairs.append(Pair(columns=pair, shares=seen.values.reshape(exact[pair].shape), error=seen.sd))
    chosen = {j for pair in pairs for j in pair.columns}
    kept = tuple(own if j in chosen else () for j, own in enumerate(cells))
    reference = fitted_reference(bases, pairs)
    return replace(record, marginals=reference.marginals, cells=kept, pairs=reference.pairs)


def _expected(posterior: Posterior, record: Record, schema: Schema) -> dict[tuple[int, int], Floats]:
    """Each candidate's table, if it had only the links between its terms. Two outcomes are no candidate."""
    bases, count = posterior.bases, len(schema.covariates)
    law = posterior.correlations
    links, terms = law.mean(), law.of_terms
    for j, own in enumerate(record.outcomes):
        slopes = posterior.slopes(j).mean @ law.unmixing / own.sd
        links[terms, law.spans[count + j][0]] = links[np.ix_(terms, terms)] @ slopes
    spans = {j: law.spans[j][: len(basis.terms)] for j, basis in enumerate(bases) if basis.readout.any()}
    # A censored time's marginal is not that of its column.
    candidates = [(i, j) for i, j in combinations(spans, 2) if i < count and j - count not in schema.events]
    candidates.sort(key=lambda pair: -np.linalg.norm(links[np.ix_(spans[pair[0]], spans[pair[1]])]))

    tables = {}
    for i, j in candidates[:_MOST_CANDIDATES]:
        ratios = 1 + bases[i].term_means.T @ links[np.ix_(spans[i], spans[j])] @ bases[j].term_means
        table = np.outer(bases[i].shares, bases[j].shares) * ratios.clip(1e-3)
        for axis, basis in [(1, bases[i]), (0, bases[j])] * 3:
            table *= np.expand_dims(basis.shares / np.maximum(table.sum(axis=axis), 1e-300), axis)
        tables[i, j] = table * _present(record, schema, (i, j))
    return tables


def _present(record: Record, schema: Schema, pair: tuple[int, int]) -> float:
    """The share of the rows that a table counts: all, or those that have its outcome."""
    outcome = pair[1] - len(schema.covariates)
    return float(record.outcomes[outcome].seen.sum()) if outcome >= 0 else 1.0


def _strength(table: Floats) -> float:
    return float(np.abs(table - np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()).sum())


def _counts(people: People, bases: Sequence[Basis], pairs: Sequence[tuple[int, int]]) -> list[Floats]:
    """They are confidential."""
    sizes = [len(basis.shares) for basis in bases]
    # A blank outcome has one more cell, which is dropped.
    crossings = Crossings([size + 1 for size in sizes], pairs)

    def sums(rows: Rows, weights: Floats) -> Floats:
        codes = [basis.cells_of(values) for basis, values in zip(bases, rows.x, strict=False)]
        for basis, values in zip(bases[len(codes) :], rows.outcomes, strict=False):
            codes.append(np.where(np.isnan(values), len(basis.shares), basis.cells_of(np.nan_to_num(values))))
        return crossings.sums(codes, weights[None])

    flat = np.split(people.sums(sums), crossings.ends[1:-1])
    return [own.reshape(sizes[i] + 1, -1)[:-1, :-1] for own, (i, _) in zip(flat, pairs, strict=True)]
