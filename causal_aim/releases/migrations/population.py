"""Simulated covariates, on which the older designs' models are turned into links. They are always the same rows.

A model was a sum of look-up tables: one over each covariate's cells, a constant, and one for each product of two
covariates' factors, rounded to eighths within ±6. A feature was one such table.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.terms import design_of, terms_of
from causal_aim.releases.migrations.cells import binning_of
from causal_aim.releases.migrations.fields import shaped
from causal_aim.releases.plain import require
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.repair import keep_rules
from causal_aim.targeted.record import Estimates, Links, Marginal, OutcomeLinks

ROWS = 10_000

_RIDGE = 1e-3
_STEPS, _REACH = 8, 48
_MOST_PRODUCTS, _MOST_FEATURES, _SPARE_FEATURES = 500, 6_000, 1_000  # time grows with the features' cube


def power(matrix: Floats, exponent: float, least: float) -> Floats:
    """Of a symmetric matrix whose eigenvalues are first raised to the `least`. It is the same on any BLAS."""
    eigenvalues, axes = np.linalg.eigh(matrix)
    return axes * np.maximum(eigenvalues, least) ** exponent @ axes.T


def regressed(values: Floats, columns: Floats) -> Floats:
    """Each function's least-squares coefficients, (functions, columns), from their values at the rows."""
    gram = columns @ columns.T / ROWS + _RIDGE * np.eye(len(columns))
    return np.linalg.solve(gram, columns @ values.T / ROWS).T.astype(np.float64)


def with_hidden_labels(marginal: Marginal, column: Covariate) -> Marginal:
    """A label that the noise hides gets a few rows."""
    if not isinstance(column, Categorical):
        return marginal
    labels = len(column.labels)
    least = (np.arange(len(marginal.masses)) < labels) * marginal.errors.max() / 2 * min(4 / labels, 1)
    raised = np.maximum(marginal.masses, least)
    return replace(marginal, masses=raised / raised.sum(), errors=np.maximum(marginal.errors, least / 2))


def draw_codes(
    marginals: Sequence[Marginal], latent: Floats | None, rows: int, rng: np.random.Generator
) -> Integers:
    """Each cell gets its share of the rows to within one, in the order of the `latent` values or else at random."""
    codes = np.empty((len(marginals), rows), dtype=np.int64)
    for j, marginal in enumerate(marginals):
        cumulative = marginal.masses.cumsum()
        ends = (cumulative / cumulative[-1] * rows + 0.999 * rng.random()).astype(np.int64)
        order = rng.permutation(rows) if latent is None else np.argsort(latent[j], kind="stable")
        codes[j, order] = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
    return codes


class Population:
    """The marginals, joined by a Gaussian copula. `design` has its `terms`, as (terms, rows)."""

    def __init__(
        self, schema: Schema, marginals: Sequence[Marginal], correlations: Any, products: Sequence[Any]
    ) -> None:
        """A product is two factors: each a covariate's position, and a value for each of its cells."""
        count, rng, latent = len(schema.covariates), np.random.default_rng(0), None
        self.marginals = list(map(with_hidden_labels, marginals, schema.covariates))
        if correlations is not None:
            root = power(shaped(correlations, "correlations", count, count), 1 / 2, 1e-3)
            latent = root @ rng.standard_normal((count, ROWS), dtype=np.float32)
        codes = draw_codes(self.marginals, latent, ROWS, rng)
        binning = binning_of(schema.covariates, self.marginals)
        self.x = binning.decode(codes, rng)
        if schema.rules:
            keep_rules(self.x, schema, np.zeros(ROWS, dtype=np.int64), rng)
            codes = binning.encode(self.x).astype(np.int64)
        self.terms = tuple(terms_of(self.x, schema))
        self.design = design_of(self.terms, self.x)
        require(len(products) <= _MOST_PRODUCTS, "products")
        self._cells = [*codes, np.zeros(ROWS, dtype=np.int64)]
        self._sizes = [*(len(marginal.masses) for marginal in self.marginals), 1]
        for (j, left), (k, right) in products:
            product = self._look_up(j, left, "products") * self._look_up(k, right, "products")
            self._cells.append(np.rint(product * _STEPS).clip(-_REACH, _REACH).astype(np.int64) + _REACH)
            self._sizes.append(2 * _REACH + 1)

    def tables(self, tables: Any, count: int) -> Floats:
        """So many models' values, (count, rows), from their tables laid end to end."""
        parts = np.split(
            shaped(tables, "models", count, sum(self._sizes)), np.cumsum(self._sizes)[:-1], axis=1
        )
        return sum((part[:, cells] for part, cells in zip(parts, self._cells, strict=True)), np.zeros(ROWS))

    def features(self, shapes: Sequence[Any]) -> Floats:
        """(features, rows). The first is the constant."""
        require(0 < len(shapes) <= min(_MOST_FEATURES, sum(self._sizes) + _SPARE_FEATURES), "features")
        features = np.array([self._look_up(shape.column, shape["values"], "features") for shape in shapes])
        require((features[0] == 1).all(), "features")
        return features

    def arm_means(self, weights: Floats) -> Floats:
        """Each term's mean under each arm's weights: (arms, rows) to (arms, terms)."""
        return weights @ self.design.T / weights.sum(axis=-1, keepdims=True)

    def covariances(self, values: Floats) -> Floats:
        """With each term: (any, rows) to (any, terms)."""
        return (values - values.mean(axis=-1, keepdims=True)) @ self.design.T / ROWS

    def slopes(self, chances: Floats, means: Floats) -> Floats:
        """Of outcomes with these (any, arms, rows) `means` on the terms and the arms, as (any, terms).

        Means that every arm shares need only one row for them.
        """
        balance = self.arm_means(chances)
        within = self.design @ self.design.T / ROWS - balance.T * chances.mean(axis=1) @ balance
        products = np.einsum("...ar,ar->...r", means, chances) @ self.design.T
        products -= np.einsum("...ar,ar->...a", means, chances) @ balance
        return products / ROWS @ power(within + _RIDGE * np.eye(len(within)), -1, _RIDGE)

    def links(
        self, correlation_error: float, balance: Estimates, adjusted: Estimates, *outcomes: OutcomeLinks
    ) -> Links:
        products = self.design @ self.design.T / ROWS + _RIDGE * np.eye(len(self.terms))
        spreads = np.sqrt(products.diagonal())
        return Links(
            terms=self.terms,
            correlations=Estimates(
                values=products / np.outer(spreads, spreads),
                errors=np.full(products.shape, correlation_error),
            ),
            balance=balance,
            adjusted=adjusted,
            outcomes=outcomes,
            shrunk=True,
        )

    def _look_up(self, column: float, values: Any, part: str) -> Floats:
        require(column in range(len(self._cells)), part)
        return shaped(values, part, self._sizes[int(column)])[self._cells[int(column)]]


def pairs_of(products: Sequence[Any]) -> list[list[tuple[float, Floats]]]:
    """The products of the designs that name a factor's fields."""
    return [[(factor.covariate, factor["values"]) for factor in pair] for pair in products]
