"""Synthetic covariates: their marginals, met exactly, and joined by a Gaussian copula with a score for each term."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Codes
from causal_aim.data.terms import Term, centred_design
from causal_aim.inference.normal import correlation_root, symmetric_power, unit_rows
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.repair import keep_rules
from causal_aim.targeted.synthesise.marginals import Marginals

_ROUNDS = 8
_FURTHEST = 5  # standard deviations: a few rows of a drawn tail must not set a correlation


@dataclass(frozen=True, eq=False)
class Copula:
    """The `root` times its transpose is the correlations of the terms' normal scores."""

    marginals: Marginals
    terms: Sequence[Term]
    root: Floats

    @classmethod
    def calibrated(
        cls,
        marginals: Marginals,
        terms: Sequence[Term],
        correlations: Floats,
        rows: int,
        rng: np.random.Generator,
    ) -> "Copula":
        """The one in which the terms of different columns have these `correlations`, as nearly as `rows` show."""
        columns, same = np.array([term.column for term in terms]), np.eye(len(terms))
        between = columns != columns[:, None]
        if not between.any():
            return cls(marginals, terms, same)
        white = rng.standard_normal((len(terms), rows))
        white = symmetric_power(white @ white.T / rows, -1 / 2) @ white
        root = correlation_root(np.where(between, correlations, same))
        for _ in range(_ROUNDS):
            design = centred_design(terms, cls(marginals, terms, root)._values(white, rng))
            design = design.clip(-_FURTHEST, _FURTHEST)
            design /= np.maximum(np.linalg.norm(design, axis=1, keepdims=True), 1e-9)
            root = correlation_root(np.where(between, root @ root.T + correlations - design @ design.T, same))
        return cls(marginals, terms, root)

    def varied(self, marginals: Marginals, error: float, rng: np.random.Generator) -> "Copula":
        """With other marginals, and a Wishart draw about its correlations whose entries have about that error."""
        count = len(self.terms)
        freedom = max(np.clip(error, 1e-6, 1) ** -2, 2 * count)
        bartlett = np.tril(rng.standard_normal((count, count)), -1)
        bartlett += np.diag(np.sqrt(rng.chisquare(freedom - np.arange(count))))
        return replace(self, marginals=marginals, root=unit_rows(self.root @ bartlett))

    def draw(self, rows: int, schema: Schema, rng: np.random.Generator) -> Floats:
        """The rules are kept before the arms and outcomes are drawn, so that those follow the values that stay."""
        x = self._values(rng.standard_normal((len(self.terms), rows), dtype=np.float32), rng)
        keep_rules(x, schema, np.zeros(rows, dtype=np.int64), rng)
        return x

    def _values(self, white: np.ndarray, rng: np.random.Generator) -> Floats:
        binning, rows = self.marginals.binning, white.shape[1]
        scores: list[dict[int | None, np.ndarray]] = [{} for _ in binning.covariates]
        for term, score in zip(self.terms, self.root.astype(white.dtype) @ white, strict=True):
            if term.code is None:
                scores[term.column][None] = score
            elif not np.isnan(term.code):
                scores[term.column][int(term.code)] = score
            elif not binning.covariates[term.column].complete:
                scores[term.column][binning.levels[term.column]] = score
        codes = np.empty((len(scores), rows), dtype=np.uint16)
        for own in zip(codes, self.marginals.masses, scores, strict=True):
            _fill(*own, rng)
        return binning.decode(codes, rng)


def _fill(
    codes: Codes, masses: Floats, scores: dict[int | None, np.ndarray], rng: np.random.Generator
) -> None:
    """Each cell with a score takes the rows left that are highest in it. The other cells follow a number's score."""
    rows, totals = len(codes), masses.cumsum()
    # Systematic sampling: each cell gets its share of the rows, to within one.
    counts = np.diff((totals / totals[-1] * rows + 0.999 * rng.random()).astype(np.int64), prepend=0)
    left = np.arange(rows)
    for cell, score in scores.items():
        if cell is not None and counts[cell]:
            order = left[np.argpartition(-score[left], counts[cell] - 1)]
            codes[order[: counts[cell]]], left, counts[cell] = cell, order[counts[cell] :], 0
    if None in scores:
        left = left[np.argsort(scores[None][left])]
    elif np.count_nonzero(counts) > 1:
        left = rng.permutation(np.sort(left))
    codes[left] = np.repeat(np.arange(len(masses)), counts)
