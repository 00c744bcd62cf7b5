"""A world fitted to any real study: its people, weights and outcomes, with means that are known."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from causal_aim.arrays import Bools, Floats, Integers
from causal_aim.data.rows import Rows
from causal_aim.harness.datasets.populations import tilt
from causal_aim.harness.datasets.worlds import nearest_runs, tree_settings
from causal_aim.schema.schema import Schema

# Of the normal variables behind one person's arms, and behind their outcomes.
_CORRELATION = 0.8


@dataclass(frozen=True, eq=False)
class Pool:
    """Row i's outcome is one of the `size` values from `starts[i]` on: the real ones that are predicted most alike."""

    values: Floats
    starts: Integers
    size: int

    @property
    def means(self) -> Floats:
        totals = np.r_[0, np.cumsum(self.values)]
        return (totals[self.starts + self.size] - totals[self.starts]) / self.size

    def at(self, rows: Integers, levels: Floats) -> Floats:
        """Those quantiles of the rows' own values."""
        starts, which = np.unique(self.starts[rows], return_inverse=True)
        runs = np.sort(self.values[starts[:, None] + np.arange(self.size)], axis=1)
        return runs[which, np.minimum((levels * self.size).astype(np.int64), self.size - 1)]


@dataclass(frozen=True, eq=False)
class JointWorld:
    """`pools` are by outcome and then by arm."""

    real: Rows
    propensity: Floats
    pools: tuple[tuple[Pool, ...], ...]

    @classmethod
    def fit(cls, schema: Schema, real: Rows) -> "JointWorld":
        from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor

        settings = tree_settings(schema)
        arms, order = range(len(schema.treatment.arms)), np.random.default_rng(0).permutation(len(real))
        if schema.treatment.randomised:
            propensity = np.repeat(np.bincount(real.arm)[:, None] / len(real), len(real), axis=1)
        else:
            propensity = (
                HistGradientBoostingClassifier(**settings).fit(real.x.T, real.arm).predict_proba(real.x.T).T
            )
        pools = []
        for y in real.outcomes:
            seen = order[~np.isnan(y[order])]
            model = HistGradientBoostingRegressor(**settings).fit(
                np.vstack([real.x, real.arm]).T[seen], y[seen]
            )
            predicted = (model.predict(np.vstack([real.x, np.full(len(real), arm)]).T) for arm in arms)
            runs = (nearest_runs(means, seen[real.arm[seen] == arm]) for arm, means in enumerate(predicted))
            pools.append(tuple(Pool(y[members], starts, size) for members, starts, size in runs))
        return cls(real, propensity, tuple(pools))

    def sample(self, n: int, rng: np.random.Generator, repeats: int = 1) -> Rows:
        """n people, with each of their real rows so many times."""
        real = self.real
        starts = np.flatnonzero(real.first)
        picked = rng.integers(len(starts), size=n)
        counts = repeats * np.diff(np.r_[starts, len(real)])[picked]
        person = np.repeat(np.arange(n), counts)
        within = np.arange(len(person)) - (np.cumsum(counts) - counts)[person]
        rows = starts[picked][person] + within // repeats

        def levels() -> Floats:
            """Uniform for each row, and alike within a person."""
            own, shared = rng.standard_normal(len(rows)), rng.standard_normal(n)[person]
            return ndtr(_CORRELATION**0.5 * shared + (1 - _CORRELATION) ** 0.5 * own)

        arm = np.sum(levels() > np.cumsum(self.propensity[:-1, rows], axis=0), axis=0)
        y = np.empty((len(self.pools), len(rows)))
        for values, pools in zip(y, self.pools, strict=True):
            drawn = levels()
            for k, pool in enumerate(pools):
                values[arm == k] = pool.at(rows[arm == k], drawn[arm == k])
        return replace(real[rows], arm=arm, outcomes=y, first=within == 0)

    def means(self, estimand: str, inside: Bools) -> Floats:
        """(outcomes, arms), among the rows `inside`."""
        weights = self.real.weight * tilt(estimand, self.propensity) * inside
        return np.array([[np.average(pool.means, weights=weights) for pool in pools] for pools in self.pools])
