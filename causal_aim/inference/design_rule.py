"""The paper's design rule: are n and ε enough for the privacy noise to stay below the sampling error?"""

import math
from dataclasses import dataclass

from scipy.optimize import brentq

from causal_aim.errors import require_count, require_number
from causal_aim.privacy.accounting import gaussian_delta, gaussian_mu
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.schema import Schema

__all__ = ["DesignRule", "design_rule"]


@dataclass(frozen=True, kw_only=True)
class DesignRule:
    """`ratio` is the largest noise expected on any moment, over the sampling scale 1/√n.

    It is 1 at `epsilon_needed` for this n, and at `n_needed` for this ε. `paper_threshold` is H_q √(log m /
    n), which the paper asks ε to be far above; it leaves out the factor that δ brings.
    """

    ratio: float
    epsilon_needed: float
    n_needed: int
    paper_threshold: float

    @property
    def suffices(self) -> bool:
        return self.ratio <= 1

    def __str__(self) -> str:
        size = f"The noise on the causal moments will be up to {self.ratio:.2g} times their sampling error"
        if self.suffices:
            return f"{size}, so n and ε suffice."
        return (
            f"{size}, so noise will dominate. They would be level at ε = {self.epsilon_needed:.3g}, or with "
            f"{self.n_needed:,} rows."
        )


def design_rule(
    schema: Schema,
    n: int,
    epsilon: float,
    delta: float | None = None,
    *,
    bins: int = 5,
    outcome_bound: float = 1.0,
) -> DesignRule:
    """For the one-hot causal workload with the whole budget, from public facts alone. δ defaults to 1/n².

    `outcome_bound` is B: 1 on a holder's scale, where the outcome's range is [−1, 1], and 5 on the paper's.
    """
    n, epsilon = require_count("n", n, least=2), require_number("epsilon", epsilon, above=1e-6, below=1e7)
    delta = None if delta is None else require_number("delta", delta, above=1e-100, below=1)
    bins = require_count("bins", bins, least=2)
    queries = 4 * max(1, sum(_codes(covariate, bins) for covariate in schema.covariates))
    bound = require_number("outcome_bound", outcome_bound, above=0, below=64)
    row_norm = math.sqrt(max(1, len(schema.covariates)) * (1 + bound**2))
    # σ = 2 H_q / (n μ), and the largest of m normal errors has mean at most σ √(2 log 2m).
    reach = 2 * row_norm * math.sqrt(2 * math.log(2 * queries))

    def ratio(rows: float) -> float:
        return reach / (math.sqrt(rows) * gaussian_mu(epsilon, delta or rows**-2))

    def excess(candidate: float) -> float:
        return gaussian_delta(candidate, reach / math.sqrt(n)) - (delta or n**-2)

    fewest = 2.0 if ratio(2) <= 1 else math.exp(brentq(lambda v: ratio(math.exp(v)) - 1, math.log(2), 100))
    return DesignRule(
        ratio=ratio(n),
        epsilon_needed=0.0 if excess(0) <= 0 else float(brentq(excess, 0, reach**2 + 100 * reach)),
        n_needed=math.ceil(fewest),
        paper_threshold=row_norm * math.sqrt(math.log(queries) / n),
    )


def _codes(covariate: Covariate, bins: int) -> int:
    if isinstance(covariate, Categorical):
        return len(covariate.labels) + (not covariate.complete)
    return (bins if covariate.edges is None else len(covariate.edges) + 1) + (not covariate.complete)
