"""Show what halving and doubling each share of `targeted`'s budget does, on the development studies.

Each line gives geometric means over the studies, as multiples of the figures with today's shares, and the coverage
of all the replications together. The seeds are not those of any reported study. A share is well chosen if neither
change narrows the intervals by much without losing coverage or accuracy. A change that overspends is shown as -.
"""

import argparse
from collections.abc import Mapping
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from causal_aim.arrays import Floats
from causal_aim.harness.catalogue import draw
from causal_aim.harness.methods.targeted import Targeted
from causal_aim.harness.trial import Trial
from causal_aim.privacy.budget import OverspendError
from causal_aim.targeted.measure.shares import Shares

SEED = 2**20
STUDIES: list[tuple[str, dict[str, Any], str]] = [
    ("k401", {}, "ate"),
    ("cattaneo", {}, "ate"),
    ("rhc", {}, "ate"),
    ("lalonde_cps", {}, "att"),
    ("smokeban", {}, "ate"),
    ("stress", {"shape": "interaction", "confounders": 1}, "ate"),
]
SHARES = vars(Shares())
NOT_IN_PLAY = ("weights",)  # no study here has weights, or several rows a person


def replicate(study: int, replication: int, tuning: Mapping[str, float]) -> tuple[float, float, bool]:
    name, settings, estimand = STUDIES[study]
    with threadpool_limits(1):
        data, rng = (
            draw(name, replication, SEED, **settings),
            np.random.default_rng([SEED, study, replication]),
        )
        trial = Trial(draw=data, epsilon=1, delta=len(data.rows) ** -2.0, rng=rng)
        effect, truth = Targeted(tuning=tuning).release(trial).estimate(estimand), data.truth[estimand]
    return (
        effect.ci[1] - effect.ci[0],
        float(np.nan_to_num(effect.value) - truth),
        effect.ci[0] <= truth <= effect.ci[1],
    )


def evaluate(tuning: Mapping[str, float], replications: int, parallel: Parallel) -> Floats:
    """Each study's median width, RMSE and coverage."""
    jobs = (
        delayed(replicate)(study, r, tuning) for study in range(len(STUDIES)) for r in range(replications)
    )
    widths, errors, covered = np.reshape(np.transpose(parallel(jobs)), (3, len(STUDIES), replications))
    return np.array([np.median(widths, axis=1), np.sqrt(np.mean(errors**2, axis=1)), covered.mean(axis=1)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=[name for name in SHARES if name not in NOT_IN_PLAY])
    parser.add_argument("--replications", type=int, default=20, help="of each study")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes; the default is one a core")
    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in SHARES]:
        parser.error(f"there is no share {unknown[0]!r}; choose from {', '.join(SHARES)}")
    print(
        "| share | value | halved: width, RMSE, coverage | doubled: width, RMSE, coverage |\n|---|---|---|---|"
    )
    with Parallel(n_jobs=options.jobs, batch_size=5) as parallel:
        today = evaluate({}, options.replications, parallel)
        print(f"| all as they are | | 1.00, 1.00, {today[2].mean():.2f} | |", flush=True)
        for name in options.names:
            value, cells = SHARES[name], []
            for factor in (0.5, 2):
                try:
                    figures = evaluate({name: value * factor}, options.replications, parallel)
                except OverspendError:
                    cells.append("-")
                    continue
                width, rmse = np.exp(np.log(figures[:2] / today[:2]).mean(axis=1))
                cells.append(f"{width:.2f}, {rmse:.2f}, {figures[2].mean():.2f}")
            print(f"| `{name}` | {value:g} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
