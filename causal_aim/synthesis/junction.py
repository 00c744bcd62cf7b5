"""Exact inference in a discrete graphical model, in NumPy and for many sets of potentials at once.

mbi compiles its message passing anew for each set of cliques, which takes far longer than the passing itself.
Here the structure is data: index arrays over one flat vector of cells, processed a level of the tree at a
time.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import sparse

from causal_aim.arrays import Floats, Integers

Clique = tuple[int, ...]
"""Positions of attributes. A clique's table is flat, with its last attribute varying fastest."""

_RULED_OUT = -1e12
_BATCH_CELLS = 2**19


def cell_count(sizes: Sequence[int], clique: Iterable[int]) -> int:
    return math.prod(sizes[attribute] for attribute in clique)


def _neighbours(count: int, cliques: Iterable[Clique]) -> list[set[int]]:
    neighbours: list[set[int]] = [set() for _ in range(count)]
    for clique in cliques:
        for attribute in clique:
            neighbours[attribute] |= set(clique) - {attribute}
    return neighbours


def _eliminate(neighbours: list[set[int]], attribute: int) -> None:
    for other in neighbours[attribute]:
        neighbours[other] |= neighbours[attribute]
        neighbours[other] -= {attribute, other}


@dataclass(frozen=True)
class Elimination:
    """An order in which to sum attributes out, and each one's neighbours (`given`) when its turn comes."""

    sizes: tuple[int, ...]
    order: tuple[int, ...]
    given: tuple[frozenset[int], ...]

    @classmethod
    def in_order(cls, sizes: Sequence[int], cliques: Iterable[Clique], order: Sequence[int]) -> "Elimination":
        neighbours = _neighbours(len(sizes), cliques)
        for attribute in order:
            _eliminate(neighbours, attribute)
        return cls(tuple(sizes), tuple(order), tuple(map(frozenset, neighbours)))

    @classmethod
    def greedy(cls, sizes: Sequence[int], cliques: Iterable[Clique]) -> "Elimination":
        """First what adds no edge, outermost first so that the tree is shallow; then the smallest table."""
        neighbours, heights = _neighbours(len(sizes), cliques), [0] * len(sizes)

        def cost(attribute: int) -> tuple[bool, int]:
            around = neighbours[attribute]
            fills = any(len(around - neighbours[other]) > 1 for other in around)
            return fills, cell_count(sizes, (attribute, *around)) if fills else heights[attribute]

        costs, order = {attribute: cost(attribute) for attribute in range(len(sizes))}, []
        while costs:
            order.append(attribute := min(costs, key=costs.__getitem__))
            del costs[attribute]
            _eliminate(neighbours, attribute)
            for other in neighbours[attribute]:
                heights[other] = max(heights[other], heights[attribute] + 1)
                costs[other] = cost(other)
        return cls(tuple(sizes), tuple(order), tuple(map(frozenset, neighbours)))

    @cached_property
    def turns(self) -> dict[int, int]:
        return {attribute: turn for turn, attribute in enumerate(self.order)}

    def first(self, attributes: Iterable[int]) -> int:
        return min(attributes, key=self.turns.__getitem__)

    @cached_property
    def cells(self) -> int:
        """The model's size: the cells of all the tables that inference holds."""
        return sum(cell_count(self.sizes, (attribute, *given)) for attribute, given in enumerate(self.given))

    def cells_with(self, clique: Clique) -> int:
        """The size, in the same order, with one more clique. Only one path to the root can grow."""
        cells, joined = self.cells, set(clique)
        while joined:
            joined.remove(attribute := self.first(joined))
            given = self.given[attribute]
            if joined <= given:
                break
            joined |= given
            cells += self.sizes[attribute] * (cell_count(self.sizes, joined) - cell_count(self.sizes, given))
        return cells


@dataclass(frozen=True, eq=False)
class _Level:
    """The tables at one depth. A row is one setting of the attributes that a table is conditioned on."""

    cells: slice
    row_starts: Integers
    row_of_cell: Integers
    to_parents: sparse.csr_array
    from_parents: sparse.csr_array


class JunctionTree:
    """The distributions p(x) ∝ exp Σ_c θ_c(x_c) over `cliques`, with one table an attribute.

    Potentials θ and marginals are the cliques' tables end to end, with one column a distribution.
    """

    def __init__(self, elimination: Elimination, cliques: Sequence[Clique]) -> None:
        self.elimination, self.cliques, self.sizes = elimination, tuple(cliques), elimination.sizes
        self._scopes = [(*sorted(given), attribute) for attribute, given in enumerate(elimination.given)]
        depths: dict[int, int] = {}
        for attribute in reversed(elimination.order):
            given = elimination.given[attribute]
            depths[attribute] = depths[elimination.first(given)] + 1 if given else 0
        self._spans: dict[int, slice] = {}
        self._levels: list[_Level] = []
        end = 0
        for depth in range(max(depths.values()) + 1):
            members, start = [attribute for attribute in depths if depths[attribute] == depth], end
            for attribute in members:
                size = cell_count(self.sizes, self._scopes[attribute])
                self._spans[attribute], end = slice(end, end + size), end + size
            self._levels.append(self._level(members, slice(start, end)))
        self._to_cliques = self._projection(self.cliques, slice(0, end))
        self._from_cliques = self._to_cliques.T.tocsr()

    def marginals(self, potentials: Floats) -> Floats:
        """The marginals of the model's own cliques."""
        return self._to_cliques @ self._joints(self._from_cliques @ potentials)

    def project(self, potentials: Floats, cliques: Sequence[Clique]) -> dict[Clique, Floats]:
        """One distribution's marginals on any cliques, by the chain rule.

        One pass, with a column for each setting of a clique's leading attributes, gives the conditional
        distribution of every possible last attribute.
        """
        lasts = defaultdict(list)
        for clique in cliques:
            lasts[clique[:-1]].append(clique[-1])
        leads = [lead for lead in lasts if lead]
        masses = {(): np.ones(1), **(self.project(potentials, leads) if leads else {})}
        singles = [(attribute,) for attribute in range(len(self.sizes))]
        to_singles = self._projection(singles, slice(0, self.elimination.cells))
        offsets = np.cumsum([0, *self.sizes])
        scores = self._from_cliques @ potentials
        settings = [(lead, cell) for lead in lasts for cell in range(len(masses[lead]))]
        width = max(1, _BATCH_CELLS // len(scores))
        batches = (settings[start : start + width] for start in range(0, len(settings), width))
        conditionals = np.hstack([to_singles @ self._joints(self._given(scores, b)) for b in batches]).T
        found: dict[Clique, Floats] = {}
        row = 0
        for lead, attributes in lasts.items():
            joint = conditionals[row : row + len(masses[lead])] * masses[lead][:, None]
            found |= {(*lead, a): joint[:, offsets[a] : offsets[a + 1]].ravel() for a in attributes}
            row += len(joint)
        return found

    def sample(self, potentials: Floats, rows: int, rng: np.random.Generator) -> Integers:
        """Independent draws from one distribution, as codes with a row an attribute."""
        tables = self._conditionals((self._from_cliques @ potentials)[:, None])[:, 0]
        codes = np.empty((len(self.sizes), rows), dtype=np.int64)
        for attribute in reversed(self.elimination.order):
            size, row = self.sizes[attribute], np.zeros(rows, dtype=np.int64)
            for other in self._scopes[attribute][:-1]:
                row = row * self.sizes[other] + codes[other]
            # Each row of the table sums to 1, so row r takes up the interval from r to r + 1.
            cell = np.searchsorted(np.cumsum(tables[self._spans[attribute]]), row + rng.random(rows), "right")
            codes[attribute] = np.clip(cell - row * size, 0, size - 1)
        return codes

    def _given(self, scores: Floats, settings: Sequence[tuple[Clique, int]]) -> Floats:
        columns = np.repeat(scores[:, None], len(settings), axis=1)
        for column, (lead, cell) in enumerate(settings):
            for attribute in reversed(lead):
                cell, code = divmod(cell, self.sizes[attribute])
                table = columns[self._spans[attribute]].reshape(-1, self.sizes[attribute], len(settings))
                table[:, :code, column] = table[:, code + 1 :, column] = _RULED_OUT
        return columns

    def _conditionals(self, scores: Floats) -> Floats:
        """The upward pass, in place: log scores become each attribute's distribution given its scope."""
        for parents, level in reversed(list(pairwise([None, *self._levels]))):
            assert level is not None
            table = scores[level.cells]
            peaks = np.maximum.reduceat(table, level.row_starts)
            table -= peaks[level.row_of_cell]
            sums = np.add.reduceat(np.exp(table, out=table), level.row_starts)
            table /= sums[level.row_of_cell]
            if parents is not None:
                scores[parents.cells] += level.to_parents @ (peaks + np.log(sums))
        return scores

    def _joints(self, scores: Floats) -> Floats:
        """Both passes, in place: log scores become each table's joint distribution."""
        tables = self._conditionals(scores)
        for parents, level in pairwise(self._levels):
            tables[level.cells] *= (level.from_parents @ tables[parents.cells])[level.row_of_cell]
        return tables

    def _level(self, members: Sequence[int], cells: slice) -> _Level:
        givens = [self._scopes[attribute][:-1] for attribute in members]
        widths = np.repeat([self.sizes[a] for a in members], [cell_count(self.sizes, g) for g in givens])
        link = self._projection(givens, self._levels[-1].cells) if self._levels else sparse.csr_array((0, 0))
        row_of_cell = np.repeat(np.arange(len(widths)), widths)
        return _Level(cells, np.cumsum(widths) - widths, row_of_cell, link.T.tocsr(), link)

    def _projection(self, cliques: Sequence[Clique], among: slice) -> sparse.csr_array:
        """The 0-1 matrix that sums the cells `among` down to the cliques' marginals."""
        columns, widths = [], []
        for clique in cliques:
            home = self.elimination.first(clique)
            scope, span = self._scopes[home], self._spans[home]
            # Axes of length 1 are left out, as NumPy allows an array only so many.
            axes = [attribute for attribute in scope if self.sizes[attribute] > 1]
            table = np.arange(span.start, span.stop).reshape([self.sizes[attribute] for attribute in axes])
            leading = [axes.index(attribute) for attribute in clique if attribute in axes]
            columns.append(
                table.transpose(leading + [i for i in range(len(axes)) if i not in leading]).ravel()
            )
            count = cell_count(self.sizes, clique)
            widths.append(np.full(count, table.size // count))
        indices, ends = np.concatenate(columns) - among.start, np.cumsum(np.concatenate([[0], *widths]))
        return sparse.csr_array(
            (np.ones(len(indices)), indices, ends), shape=(len(ends) - 1, among.stop - among.start)
        )
