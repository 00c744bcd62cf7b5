"""The leaves of a tree that is public or drawn at random: never one grown on the confidential rows.

A tree is `None` (a leaf) or `{"column": "age", "below": 30, "left": tree, "right": tree}`. A split on a
categorical covariate has `"among": [labels]` in place of `"below"`. Rows that pass go left; a blank goes
right.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.binning import Binning
from causal_aim.data.maps.cells import MAX_CELLS, indicators, positions
from causal_aim.errors import InputError, brief, require_choice, require_count, require_number
from causal_aim.schema.columns import Categorical, Covariate

_MAX_DEPTH = 32

Tree = Mapping[str, Any] | None
Box = Mapping[int, tuple[float, ...]]
"""What a leaf allows in each covariate that it constrains: category codes, or a range from low up to high."""


@dataclass(frozen=True)
class _Leaf:
    """`path` has, for each split on the way: the covariate, its threshold or its codes, and the answer."""

    path: tuple[tuple[int, float | tuple[float, ...], bool], ...]
    box: Box


@dataclass(frozen=True, eq=False)
class TreeLeaves:
    """A row lies in exactly one leaf, so its norm is 1."""

    covariates: tuple[Covariate, ...]
    tree: Tree
    leaves: tuple[_Leaf, ...]
    norm_bound = 1.0
    nonnegative = True

    @classmethod
    def over(
        cls,
        binning: Binning,
        tree: Tree = None,
        columns: Sequence[str] | None = None,
        depth: int = 3,
        draw: int = 0,
    ) -> "TreeLeaves":
        """The public `tree`, or else random splits of `columns` at bin edges. `draw` numbers that choice."""
        if tree is None:
            rng = np.random.default_rng(require_count("draw", draw, least=0))
            levels = {j: np.arange(binning.levels[j]) for j in positions(binning.covariates, columns)}
            tree = _random_tree(binning, levels, require_count("depth", depth, most=11), rng)
        return cls.from_design({"tree": tree}, binning.covariates)

    @classmethod
    def from_design(cls, design: Mapping[str, Any], covariates: Sequence[Covariate]) -> "TreeLeaves":
        leaves = tuple(islice(_leaves(design["tree"], covariates, _Leaf((), {})), MAX_CELLS + 1))
        if len(leaves) > MAX_CELLS:
            raise InputError(f"the tree has too many leaves to enumerate; the limit is {MAX_CELLS:,}")
        return cls(tuple(covariates), _plain(design["tree"]), leaves)

    @property
    def size(self) -> int:
        return len(self.leaves)

    def cells(self, x: Floats) -> Integers:
        cells = np.zeros(x.shape[1], dtype=np.int64)
        for index, leaf in enumerate(self.leaves):
            rows = np.arange(x.shape[1])
            for j, test, answer in leaf.path:
                rows = rows[
                    (np.isin(x[j, rows], test) if isinstance(test, tuple) else x[j, rows] < test) == answer
                ]
            cells[rows] = index
        return cells

    def __call__(self, x: Floats) -> Floats:
        return indicators(self.cells(x), self.size)

    def reachable(self, allow_missing: Bools) -> Bools:
        """Every leaf: no split may leave a side that only blanks could reach."""
        return np.ones(self.size, dtype=bool)

    def place(self, x: Floats, cells: Integers, rng: np.random.Generator) -> None:
        """Move each row of `x` into its given leaf, redrawing only the values that lie outside it."""
        for index, leaf in enumerate(self.leaves):
            rows = np.flatnonzero(cells == index)
            for j, allowed in leaf.box.items():
                covariate, values = self.covariates[j], x[j, rows]
                if isinstance(covariate, Categorical):
                    inside, fresh = np.isin(values, allowed), rng.choice(allowed, len(rows))
                else:
                    inside, fresh = (
                        (allowed[0] <= values) & (values < allowed[1]),
                        rng.uniform(allowed[0], allowed[1], len(rows)),
                    )
                    fresh = np.floor(fresh) if covariate.integer else fresh
                x[j, rows] = np.where(inside, values, fresh)

    def design(self) -> dict[str, Any]:
        return {"kind": "tree", "tree": self.tree}


def _leaves(tree: Tree, covariates: Sequence[Covariate], so_far: _Leaf) -> Iterator[_Leaf]:
    if tree is None:
        yield so_far
        return
    if not isinstance(tree, Mapping) or len(so_far.path) >= _MAX_DEPTH:
        raise InputError(
            f"a tree must be splits, as mappings, at most {_MAX_DEPTH} deep; found {brief(tree)}"
        )
    (j,) = positions(covariates, [tree.get("column", "")])
    covariate = covariates[j]
    rule = "among" if isinstance(covariate, Categorical) else "below"
    for key in tree:
        require_choice(f"key in a split on {covariate.name!r}:", key, ("column", rule, "left", "right"))
    test, sides = _split(covariate, tree.get(rule), so_far.box.get(j))
    for branch, side in zip(("left", "right"), sides, strict=True):
        leaf = _Leaf((*so_far.path, (j, test, branch == "left")), {**so_far.box, j: side})
        yield from _leaves(tree.get(branch), covariates, leaf)


def _split(
    covariate: Covariate, rule: Any, allowed: tuple[float, ...] | None
) -> tuple[float | tuple[float, ...], list[tuple[float, ...]]]:
    """The split's test, and what it leaves of `allowed` on each side."""
    if isinstance(covariate, Categorical):
        labels = [str(label) for label in covariate.labels]
        if not isinstance(rule, Sequence) or isinstance(rule, str):
            raise InputError(f"a split on {covariate.name!r} needs `among`, a list of its categories")
        codes = tuple(labels.index(require_choice("category", str(label), labels)) for label in rule)
        allowed = allowed or tuple(range(len(labels)))
        sides = [tuple(code for code in allowed if (code in codes) == answer) for answer in (True, False)]
        if all(sides):
            return codes, sides
    else:
        cut, (low, high) = require_number(f"`below` in a split on {covariate.name!r}", rule), covariate.bounds
        if covariate.integer:
            cut, low, high = math.ceil(cut), math.ceil(low), math.floor(high) + 1
        low, high = allowed or (low, high)
        if low < cut < high:
            return cut, [(low, cut), (cut, high)]
    raise InputError(f"the split of {covariate.name!r} at {rule!r} leaves one side empty; remove it")


def _random_tree(
    binning: Binning, levels: Mapping[int, Integers], depth: int, rng: np.random.Generator
) -> Tree:
    """Halve the remaining levels of a random covariate."""
    open_columns = [j for j in levels if len(levels[j]) > 1]
    if not depth or not open_columns:
        return None
    j = open_columns[rng.integers(len(open_columns))]
    covariate, half = binning.covariates[j], len(levels[j]) // 2
    if isinstance(covariate, Categorical):
        yes, no = np.split(rng.permutation(levels[j]), [half])
        rule: dict[str, Any] = {"among": [covariate.labels[code] for code in sorted(yes)]}
    else:
        yes, no = np.split(levels[j], [half])
        rule = {"below": binning.edges[j][yes[-1]]}
        if rule["below"] == covariate.bounds[1] and not covariate.integer:  # The top bin is a single point.
            return _random_tree(binning, {**levels, j: yes}, depth, rng)
    below = (_random_tree(binning, {**levels, j: side}, depth - 1, rng) for side in (yes, no))
    return {"column": covariate.name, **rule, **dict(zip(("left", "right"), below, strict=True))}


def _plain(tree: Tree) -> Tree:
    """A checked tree in JSON's own types."""
    if tree is None:
        return None
    rule = {"among": list(map(str, tree["among"]))} if "among" in tree else {"below": float(tree["below"])}
    return {
        "column": tree["column"],
        **rule,
        "left": _plain(tree.get("left")),
        "right": _plain(tree.get("right")),
    }
