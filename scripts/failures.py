"""Show how `targeted` covers in simulated designs that break its assumptions, at ε = 1. The effect is known in each."""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import special
from threadpoolctl import threadpool_limits

from causal_aim.api import Request, checked_table
from causal_aim.data.rows import Floats
from causal_aim.data.schema import Schema

Design = Callable[[Floats], Floats]


def close_pair(x: Floats, correlation: float) -> Floats:
    apart = np.sqrt(1 - correlation**2)
    x[1] = correlation * x[0] + apart * x[1]
    return (x[0] - x[1]) / apart


def rare_values(x: Floats) -> Floats:
    x[:12] = x[:12] > 2.3
    return 4 * x[:12].max(axis=0) - 0.5


def ragged(x: Floats) -> Floats:
    """The first covariate takes 20 values, whose order says nothing of their effects."""
    area = (20 * special.ndtr(x[0])).astype(np.int64)
    x[0] = np.linspace(-4, 4, 20)[area]
    return np.random.default_rng(0).permutation(np.linspace(-1.5, 1.5, 20))[area]


# Each design may change the covariates, and returns an index that moves both the log odds and the outcome.
DESIGNS: list[tuple[str, int, int, Design]] = [
    (
        "the difference of two covariates that correlate 0.87",
        20_000,
        8,
        partial(close_pair, correlation=0.87),
    ),
    ("the same", 20_000, 25, partial(close_pair, correlation=0.87)),
    ("the same", 5000, 25, partial(close_pair, correlation=0.87)),
    ("the same, at 0.97", 20_000, 8, partial(close_pair, correlation=0.97)),
    ("a dozen yes/no covariates, each 1% yes, that nearly settle treatment", 5000, 20, rare_values),
    (
        "a step of 3 in the log odds and the outcome, at one value",
        20_000,
        4,
        lambda x: 3 * (x[0] > 0.3) - 1.5,
    ),
    ("a product of two covariates, in a small table", 1500, 4, lambda x: x[0] * x[1]),
    ("a product of three covariates", 20_000, 4, lambda x: x[0] * x[1] * x[2]),
    ("an area, given as a number with 20 values in no useful order", 5000, 4, ragged),
]


def replicate(design: int, replication: int) -> tuple[float, bool]:
    """The error, and whether the interval covers. An unknown effect's interval counts like any other."""
    _, n, d, confounding = DESIGNS[design]
    rng = np.random.default_rng([design, replication])
    x = rng.standard_normal((d, n)).clip(-5, 5)
    index = confounding(x)
    t = rng.random(n) < special.expit(index)
    names = [f"x{j}" for j in range(d)]
    frame = pd.DataFrame(
        dict(zip(names, x.clip(-5, 5), strict=True)) | {"t": t, "y": index + t + rng.standard_normal(n)}
    )
    covariates = {
        name: {"categories": [0, 1]} if frame[name].nunique() == 2 else {"bounds": [-5, 5]} for name in names
    }
    schema = Schema.from_dict(
        {
            "treatment": {"column": "t"},
            "outcome": {"column": "y", "bounds": [-100, 100]},
            "covariates": {name: spec | {"complete": True} for name, spec in covariates.items()},
        }
    )
    with threadpool_limits(1):
        request = Request(epsilon=1, delta=None, method="targeted", seed=replication)
        effect = request.run(checked_table(frame, schema)).estimate("ate")
    return effect.value - 1, effect.ci[0] <= 1 <= effect.ci[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=100, help="of each design")
    replications = range(parser.parse_args().replications)
    print("| confounded by | rows | covariates | bias | coverage |\n|---|---|---|---|---|")
    with Parallel(n_jobs=-1) as parallel:
        for design, (name, n, d, _) in enumerate(DESIGNS):
            bias, coverage = np.mean(parallel(delayed(replicate)(design, r) for r in replications), axis=0)
            print(f"| {name} | {n:,} | {d} | {bias:.2f} | {coverage:.2f} |", flush=True)


if __name__ == "__main__":
    main()
