"""Synthetic covariates: the noisy marginals, met exactly, and joined by a Gaussian copula."""

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning, Codes
from causal_aim.data.edges import Edges
from causal_aim.inference.normal import symmetric_power
from causal_aim.methods.targeted.marginals import Marginals
from causal_aim.schema.columns import Numeric
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.repair import keep_rules


def draw_covariates(
    marginals: Marginals, correlations: Floats | None, rows: int, rng: np.random.Generator
) -> Floats:
    return marginals.binning.decode(draw_codes(marginals, correlations, rows, rng), rng)


def lawful(x: Floats, schema: Schema, rng: np.random.Generator) -> Floats:
    """Rules are kept before the treatment and the outcome are drawn, so that those follow the values that stay."""
    keep_rules(x, schema, np.zeros(x.shape[1], dtype=np.int64), rng)
    return x


def draw_codes(
    marginals: Marginals, correlations: Floats | None, rows: int, rng: np.random.Generator
) -> Codes:
    root = None if correlations is None else symmetric_power(correlations, 1 / 2, least=1e-3)
    return codes_from_root(marginals, root, rows, rng)


def codes_from_root(marginals: Marginals, root: Floats | None, rows: int, rng: np.random.Generator) -> Codes:
    """The `root` times its transpose is the copula's correlations."""
    count, latent = len(marginals.masses), None
    if root is not None:
        latent = root.astype(np.float32) @ rng.standard_normal((count, rows), dtype=np.float32)
    codes, cuts = np.empty((count, rows), dtype=np.uint16), []
    for j, masses in enumerate(marginals.masses):
        # Systematic sampling: each cell gets its share of the rows, to within one.
        cumulative = masses.cumsum()
        ends = (cumulative / cumulative[-1] * rows + 0.999 * rng.random()).astype(np.int64)
        if latent is None:
            codes[j, rng.permutation(rows)] = np.repeat(np.arange(len(masses)), np.diff(ends, prepend=0))
        else:
            # Sorting the values is several times as fast as ranking them. The few that tie go to one cell.
            firsts = ends[:-1][ends[:-1] < rows]
            cuts.append(np.sort(latent[j])[firsts].astype(np.float64))
    return codes if latent is None else Edges(cuts, [0] * count).count(latent)


def uniform(schema: Schema) -> Marginals:
    """All that the schema alone says: any listed value, and no blanks."""
    edges = [(c.edges or ()) if isinstance(c, Numeric) else () for c in schema.covariates]
    binning = Binning.from_edges(schema.covariates, edges)
    pairs = zip(binning.levels, binning.sizes, strict=True)
    return Marginals(binning, [(np.arange(size) < levels) / levels for levels, size in pairs])
