"""Releases of simulated studies whose records are worked out plainly, with known noise, and by no private method."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from causal_aim.data.binning import Binning
from causal_aim.data.rows import Rows
from causal_aim.data.terms import design_of, terms_of
from causal_aim.releases.release import Release
from causal_aim.schema.columns import Numeric
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.tables.table import Totals
from causal_aim.targeted import record as parts
from causal_aim.targeted.stored import from_design, to_design
from causal_aim.targeted.synthesise.arms import population_weights
from tests.wards import budget

TOWNS = np.array([0.4, -0.4, 0, 0, -0.4, 0.4])  # their links follow no order


@dataclass(frozen=True)
class Study:
    """`chances` are (arms, rows), and the true `means` (outcomes, arms, rows)."""

    schema: Schema
    rows: Rows
    chances: np.ndarray
    means: np.ndarray

    def weights(self, estimand="ate", where=None):
        inside = self.schema.subgroups.get(where) or (where and Where.parse(where, self.schema.covariates))
        weights = population_weights(estimand, self.chances) * (inside.mask(self.rows.x) if where else 1)
        return weights / weights.sum()

    def truth(self, estimand="ate", where=None):
        return self.means @ self.weights(estimand, where)


def study(n=4000, seed=0, arms=2, outcomes=1, slope=0.0, odds=0.0, randomised=False, numbers=4, **changes):
    """Correlated numbers and a town. Arm a adds a (1 + slope · x0) to y. A second outcome is yes or no."""
    rng = np.random.default_rng(seed)
    x, town = 0.6 * rng.standard_normal(n) + 0.8 * rng.standard_normal((numbers, n)), rng.integers(6, size=n)
    x[1] += TOWNS[town]
    doses = np.arange(arms)[:, None]
    chances = softmax(
        doses / (arms - 1) * ((x[0] - x[1] / 2 + TOWNS[town]) * (not randomised) + odds), axis=0
    )
    arm = (rng.random(n) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
    y = 10 + x[0] + x[2] / 2 + TOWNS[town] + doses * (1 + slope * x[0])
    means = np.array(
        [y, 0.3 + 0.2 * doses / (arms - 1) + 0.1 * np.tanh(x[0]), *[y] * (outcomes - 2)][:outcomes]
    )
    own = means[:, arm, np.arange(n)]
    ys = own + rng.standard_normal(own.shape)
    ys[1:2] = rng.random(n) < own[1:2]
    declared = [{"column": f"y{j or ''}", "bounds": [0, 40]} for j in range(outcomes)]
    declared[1:2] = [{"column": "ill", "categories": [0, 1]}] * (outcomes > 1)
    covariates = {f"x{j}": {"bounds": [-6, 6], "complete": True} for j in range(numbers)}
    spec = {
        "treatment": {"column": "t", "control": 0, "treated": list(range(1, arms)), "randomised": randomised},
        "outcomes": declared,
        "covariates": covariates | {"town": {"categories": list("abcdef"), "complete": True}},
    }
    return Study(
        Schema.from_dict(spec | changes), Rows(np.vstack([x, town]), arm, ys.clip(0, 40)), chances, means
    )


def release_of(made, noise=0.02, seed=0, **changes):
    """`noise` is that on each link, in standard units. The means and the shares get less."""
    spent = budget(1.0)
    spent.gaussian("arms", Totals(np.zeros(1, np.int64), len(made.rows)), sensitivity=1.0)
    record = replace(record_of(made, noise, np.random.default_rng(seed)), **changes)
    return Release(
        schema=made.schema,
        n=len(made.rows),
        method="targeted",
        kind="targeted",
        design=to_design(record),
        measurements=spent.measurements,
        privacy=spent.ledger(),
    )


def edited(release, means=None, **changes):
    """With other fields in its record, and with `means` as other fields in each of its `Means`."""
    record = from_design(release.design, release.schema)
    record = replace(record, means=tuple(replace(each, **means or {}) for each in record.means))
    return replace(release, design=to_design(replace(record, **changes)))


def record_of(made, noise, rng):
    schema, rows, n = made.schema, made.rows, len(made.rows)
    inside = rows.arm == np.arange(len(made.chances))[:, None]
    shares, sds = inside.mean(axis=1), rows.outcomes.std(axis=1)

    def noisy(values, sampling, scale=1.0):
        errors = np.hypot(sampling, noise * scale) * np.ones(np.shape(values))
        return parts.Estimates(
            values=values + noise * scale * rng.standard_normal(errors.shape), errors=errors
        )

    def marginal(column, values):
        cuts = np.nanquantile(values, [0.001, 0.01, *np.arange(1, 20) / 20, 0.99, 0.999])
        spike = [np.nextafter(cuts[0], np.inf)] * int(cuts[0] == cuts[2])
        binning = Binning.from_edges([column], [[*cuts, *spike] if isinstance(column, Numeric) else []])
        (exact,) = binning.shares(values[None])
        masses = noisy(exact, 0, exact**0.5 / 2)
        kept = masses.values.clip(0)
        return parts.Marginal(
            edges=np.array(binning.edges[0]), masses=kept / kept.sum(), errors=masses.errors
        )

    residuals = inside / made.chances * (rows.outcomes[:, None] - made.means)

    def means(estimand, subgroup=None):
        weights = made.weights(estimand, subgroup)
        values = (made.means + residuals) @ weights
        scores = ((made.means + residuals - values[..., None]) * weights).reshape(-1, n)
        scales = np.repeat(noise / 2 * sds, len(shares))
        return parts.Means(
            estimand=estimand,
            subgroup=subgroup,
            values=values + (scales * rng.standard_normal(len(scales))).reshape(values.shape),
            errors={parts.SAMPLING: scores @ scores.T, parts.NOISE: np.diag(scales**2)},
            known=np.ones(values.shape, dtype=bool),
            unreached=np.zeros(values.shape),
            size=1.0,
        )

    terms = terms_of(rows.x, schema)
    z, sampling = design_of(terms, rows.x), (shares[:, None] * n) ** -0.5

    def links(j):
        design, scores = np.vstack([z, inside]), made.means[j] + residuals[j]
        effects = scores[1:] - scores[0]
        inverse = np.linalg.inv(design @ design.T)
        slopes = noisy((inverse @ design @ rows.outcomes[j])[: len(z)], 0, sds[j])
        return parts.OutcomeLinks(
            slopes=slopes.values,
            slope_covariance=np.diag(slopes.errors**2 + sds[j] ** 2 * inverse.diagonal()[: len(z)]),
            heterogeneity=noisy(effects @ z.T / n, effects.std(axis=1, keepdims=True) / n**0.5, 2 * sds[j]),
        )

    jitter = np.triu(noise * rng.standard_normal((len(z), len(z))), 1)
    sizes, axes = np.linalg.eigh(z @ z.T / n + jitter + jitter.T)
    root = axes * sizes.clip(0.01) ** 0.5
    root /= np.linalg.norm(root, axis=1, keepdims=True)
    edges, estimands = (
        np.linspace(0, 1, 21),
        ("ate",) if schema.treatment.randomised else ("ate", "att", "atc", "ato"),
    )
    return parts.Record(
        marginals=tuple(
            map(
                marginal,
                [*schema.covariates, *(own.as_covariate() for own in schema.outcomes)],
                [*rows.x, *rows.outcomes],
            )
        ),
        shares=noisy(shares, (shares * (1 - shares) / n) ** 0.5, shares / 10),
        mean_weight=2.5 if schema.weights else 1.0,
        outcomes=tuple(
            parts.OutcomeSummary(
                means=noisy(inside @ y / shares / n, sd * sampling[:, 0], sd / 2),
                window=outcome.bounds,
                seen=shares,
                sd=float(sd),
                residual_sd=float(np.std(y - np.choose(rows.arm, own))),
            )
            for y, sd, outcome, own in zip(rows.outcomes, sds, schema.outcomes, made.means, strict=True)
        ),
        means=(*map(means, estimands), *(means("ate", name) for name in schema.subgroups)),
        links=parts.Links(
            terms=tuple(terms),
            correlations=parts.Estimates(values=root @ root.T, errors=np.full(root.shape, noise)),
            balance=noisy(inside @ z.T / shares[:, None] / n, sampling),
            adjusted=noisy(inside / made.chances @ z.T / n, 1.5 * sampling),
            outcomes=tuple(map(links, range(len(sds)))),
        ),
        overlap=parts.Overlap(
            edges=edges, masses=noisy(np.histogram(1 - made.chances[0], edges)[0] / n, 0, 0.1)
        ),
    )
