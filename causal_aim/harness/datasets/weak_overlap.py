"""Three sites, in one of which almost everyone is treated."""

from dataclasses import dataclass

import numpy as np

from causal_aim.data.rows import Rows
from causal_aim.errors import require_count, require_number
from causal_aim.harness.datasets.benchmark import known_effects
from causal_aim.harness.trial import Draw
from causal_aim.schema.schema import Schema

_SPEC = {
    "treatment": {"column": "t"},
    "outcome": {"column": "y", "bounds": [0, 100]},
    "covariates": {"site": {"categories": ["a", "b", "c"], "complete": True}},
}


@dataclass(frozen=True, kw_only=True)
class WeakOverlap:
    """Site c has higher outcomes, and only the share `controls` untreated. Its effect is larger by `extra_effect`."""

    n: int = 3000
    controls: float = 0.016
    extra_effect: float = 0.0

    def __post_init__(self) -> None:
        require_count("n", self.n, least=20, most=10**7)
        require_number("controls", self.controls, above=0, below=1)
        require_number("extra_effect", self.extra_effect, above=-30, below=30)

    def source(self) -> str:
        return "simulated"

    def draw(self, replication: int, rng: np.random.Generator) -> Draw:
        site = rng.integers(3, size=self.n)
        t = rng.random(self.n) < np.where(site == 2, 1 - self.controls, 0.5)
        effects = 5 + self.extra_effect * (site == 2)
        y = np.clip(20 + 25 * (site == 2) + effects * t + rng.normal(0, 6, self.n), 0, 100)
        rows = Rows(site[None].astype(np.float64), t, y)
        return known_effects(
            Schema.from_dict(_SPEC), rows, effects, subgroup="site == c", centre=30, spread=14
        )
