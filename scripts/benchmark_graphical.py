"""Time each step of MST and AIM that we do ourselves beside mbi's way of doing it, on the model of an AIM release.

Every round of every release has cliques that JAX has not seen, so mbi's times include compiling for them. They leave
out JAX's start-up, which a first release takes.
"""

import argparse
import sys
from collections.abc import Callable
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from causal_aim.arrays import Floats
from causal_aim.harness.methods.paper import public_design
from causal_aim.mechanisms import aim
from causal_aim.synthesis.graphical import GraphicalModel
from causal_aim.synthesis.junction import JunctionTree, cell_count
from causal_aim.synthesis.mbi_bridge import jax, mbi
from causal_aim.synthesis.pgm import refit
from scripts.benchmark import show, timed, trial

STEPS, PAIRS, COPIES, ROWS = 100, 20, 20, 10_000


def released(dataset: str, replication: int) -> GraphicalModel:
    one = trial(dataset, replication)
    binning, scale = public_design(one.draw, 5)
    return GraphicalModel.read(aim.release(one.draw.table, one.budget(), bins=binning, outcome_scale=scale))


def steps_of(model: GraphicalModel) -> dict[str, tuple[float, float]]:
    """Our CPU seconds and mbi's. Both solvers start from the uniform distribution."""
    targets, sizes, rng = model.targets, model.levels.sizes, np.random.default_rng(0)
    domain, start = mbi.Domain([f"x{j}" for j in range(len(sizes))], sizes), np.zeros(len(targets.values))
    ends = np.cumsum([cell_count(sizes, clique) for clique in targets.cliques])[:-1]
    pairs = list(combinations(range(len(sizes)), 2))[:: max(len(sizes) ** 2 // (2 * PAIRS), 1)]
    draws, estimator = targets.redraw(COPIES, rng), mbi.estimation.MirrorDescent()

    def named(clique: tuple[int, ...]) -> tuple[str, ...]:
        return tuple(f"x{j}" for j in clique)

    def their_fit(values: Floats) -> Any:
        parts = zip(targets.cliques, np.split(values, ends), np.split(targets.precisions, ends), strict=True)
        measured = [mbi.LinearMeasurement(v, named(c), float(p.mean() ** -0.5)) for c, v, p in parts]
        return jax.block_until_ready(estimator.estimate(domain, measured, known_total=1.0, iters=STEPS))

    def our_fit(values: Floats) -> Floats:
        return refit(
            JunctionTree(model.elimination, targets.cliques), values, targets.precisions, start, STEPS
        )

    def both(ours: Callable[[], object], theirs: Callable[[], object]) -> tuple[float, float]:
        return timed(ours)[1], timed(theirs)[1]

    fitted, fitting = timed(lambda: their_fit(targets.values))
    potentials = model.design.potentials
    return {
        "a round's fit": (timed(lambda: our_fit(targets.values[:, None]))[1], fitting),
        f"{COPIES} more fits, for the copies": both(
            lambda: our_fit(draws), lambda: list(map(their_fit, draws.T))
        ),
        f"the marginals of about {PAIRS} candidates": both(
            lambda: model.tree.project(potentials, pairs),
            lambda: [fitted.project(named(pair)).datavector() for pair in pairs],
        ),
        f"{COPIES} copies of {ROWS:,} rows": both(
            lambda: [model.tree.sample(potentials, ROWS, rng) for _ in range(COPIES)],
            lambda: [fitted.synthetic_data(ROWS, method="sample") for _ in range(COPIES)],
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", nargs="+", default=["lalonde", "ihdp"])
    datasets = parser.parse_args().datasets
    with threadpool_limits(1), jax.enable_x64(True):
        steps_of(released("lalonde", 1))
        rows = (
            [dataset, step, f"{1000 * ours:,.0f}", f"{1000 * theirs:,.0f}", f"{theirs / ours:,.0f}×"]
            for dataset in datasets
            for step, (ours, theirs) in steps_of(released(dataset, 0)).items()
        )
        show("The steps of AIM at ε = 1 (CPU ms)", ["data", "step", "ours", "mbi", "ratio"], rows)


if __name__ == "__main__":
    main()
