"""The paper's five error terms, measured on a simulated population whose moments are known.

Two uniform covariates drive a treatment and a bounded outcome. The features are their joint cells, and the
estimator is the AIPW cell map. Each term is the change in that map from one link of the chain to the next:
the true effect, the population's moments, the table's, the noisy ones, the model's, and the synthetic rows'.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from causal_aim.arrays import Floats
from causal_aim.data.binning import Binning
from causal_aim.data.maps.cells import JointCells
from causal_aim.data.rows import Rows
from causal_aim.data.scale import OutcomeScale
from causal_aim.inference.moment_maps import aipw_effect, cell_means
from causal_aim.mechanisms.workload import CausalWorkload
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise
from causal_aim.releases.workload import MOMENTS
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.support import calibrate_support
from causal_aim.tables.table import MemoryTable, Totals

TERMS = ("approximation", "sampling", "privacy", "calibration", "monte_carlo")
TRUE_ATE = 0.5

_BOUND, _CLIP = 2.0, 0.05
_QUADRATURE = 480


def _propensity(x: Floats) -> Floats:
    return 0.15 + 0.7 * x[0]


def _mean_outcome(x: Floats, t: Floats | int) -> Floats:
    return 1.5 * x[0] + 0.5 * x[1] ** 2 - 1.3 + t * (TRUE_ATE + 0.4 * (x[1] - 0.5))


def _effect(moments: Floats) -> float:
    return aipw_effect(moments, _CLIP, cell_means(moments, _BOUND))


@dataclass(frozen=True, kw_only=True)
class Simulation:
    n: int = 5000
    epsilon: float = 1.0
    bins: int = 4
    synthetic_rows: int = 50_000

    @cached_property
    def schema(self) -> Schema:
        unit = {"bounds": [0, 1], "complete": True}
        outcome = {"column": "y", "bounds": [-_BOUND, _BOUND]}
        return Schema.from_dict(
            {"treatment": {"column": "t"}, "outcome": outcome, "covariates": {"a": unit, "b": unit}}
        )

    @cached_property
    def features(self) -> JointCells:
        edges = [k / self.bins for k in range(1, self.bins)]
        return JointCells.over(Binning.from_edges(self.schema.covariates, [edges, edges]))

    @cached_property
    def population_moments(self) -> Floats:
        """By the midpoint rule, on a grid that the cells' edges do not cut."""
        points = _QUADRATURE // self.bins * self.bins
        x = (np.indices((points, points)).reshape(2, -1) + 0.5) / points
        cells, chances = self.features.cells(x), (1 - _propensity(x), _propensity(x))
        sums = [
            [np.bincount(cells, chances[t] * _mean_outcome(x, t) ** power) for t in (0, 1)]
            for power in (0, 1)
        ]
        return np.array(sums) / len(cells)

    def terms(self, rng: np.random.Generator) -> dict[str, float]:
        """One replication's signed terms, their `total` error, and the calibration's ℓ₂ `residual`."""
        x = rng.random((2, self.n))
        t = rng.random(self.n) < _propensity(x)
        rows = Rows(x, t, _mean_outcome(x, t.astype(np.float64)) + rng.uniform(-0.5, 0.5, self.n))
        workload = CausalWorkload(self.features, OutcomeScale(centre=0, spread=1, low=-_BOUND, high=_BOUND))

        def answer(rows: Rows) -> Totals:
            return MemoryTable(self.schema, len(rows), rows).total(workload)

        exact = answer(rows)
        budget = Budget(self.epsilon, self.n**-2, noise=SeededNoise(rng))
        noisy = budget.gaussian(MOMENTS, exact, sensitivity=workload.sensitivity)
        target = noisy.values.reshape(1, 2, 2, -1)
        grid, penalty = np.linspace(-_BOUND, _BOUND, 21), np.full(target.shape[1:], noisy.sd**2)
        (model,) = calibrate_support(
            self.features, self.features.binning, grid, target, penalty, rng, np.zeros(2, bool)
        )
        synthetic = answer(model.sample(self.synthetic_rows, rng))

        chain = (self.population_moments, exact.means, noisy.values, model.moments, synthetic.means)
        effects = [TRUE_ATE, *(_effect(moments.reshape(2, 2, -1)) for moments in chain)]
        return {
            **dict(zip(TERMS, np.diff(effects).tolist(), strict=True)),
            "total": effects[-1] - TRUE_ATE,
            "residual": float(np.linalg.norm(model.moments - target)),
        }

    def root_mean_squares(self, replications: int, rng: np.random.Generator) -> dict[str, float]:
        runs = [self.terms(rng) for _ in range(replications)]
        return {name: float(np.sqrt(np.mean([run[name] ** 2 for run in runs]))) for name in runs[0]}
