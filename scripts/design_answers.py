"""With no noise to speak of, does a release of each design's real studies agree with another library's answer?

A gap is the release's estimate less the library's, in the library's standard errors. That and the ratio of the standard
errors are ranges over the releases. The library's models have each number's spline, and `lines alone` is how far its
own answer moves without them.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

import causal_aim as ca
from causal_aim.harness.datasets.files import public_schema
from causal_aim.harness.designs.features import terms
from causal_aim.harness.designs.real import ANSWERS, STUDIES, real_draw, table
from experiments.kit.libraries import library_for, survival_point
from experiments.kit.scoreboard import markdown

KEY = ["study", "effect"]


def answers(study: str) -> Iterator[dict[str, object]]:
    frame, schema, questions = table(study), public_schema(study), STUDIES[study][1]
    name, library = library_for(schema)
    found, lines = library(frame, schema, questions, terms(frame, schema)), terms(frame, schema, curves=False)
    if schema.outcome.event:  # without its bootstrap
        others = survival_point(frame, schema, questions, lines)
    else:
        others = [value for value, _ in library(frame, schema, questions, lines).values()]
    for (effect, (value, error)), other in zip(found.items(), others, strict=True):
        figures = {"value": value, "std_error": error, "lines_alone": other}
        yield {"study": study, "effect": effect, "library": name, **figures}


def store(studies: list[str]) -> None:
    for study in studies:
        kept = [pd.read_csv(ANSWERS).query("study != @study")] if ANSWERS.exists() else []
        joined = pd.concat([*kept, pd.DataFrame(answers(study))])
        joined.sort_values(KEY).to_csv(ANSWERS, index=False, float_format="%.6g")


def compared(study: str, epsilon: float, releases: int) -> Iterator[dict[str, str]]:
    draw, stored = real_draw(study), pd.read_csv(ANSWERS, index_col=KEY).loc[study]
    made = [draw.effects(ca.release(draw.frame, draw.schema, epsilon, seed=k), k) for k in range(releases)]
    for name in draw.questions:
        library, value, error, other = stored.loc[name]
        gaps = np.array([(own[name].value - value) / error if own[name].known else np.nan for own in made])
        ratios = np.array([own[name].std_error / error for own in made])
        yield {
            "study": study,
            "effect": name,
            "against": library,
            "its answer": f"{value:.4g} ({error:.3g})",
            "lines alone": f"{(other - value) / error:+z.2f}",
            "gap": f"{gaps.min():+z.2f} to {gaps.max():+z.2f}",
            "ratio of errors": f"{ratios.min():.2f} to {ratios.max():.2f}",
            "verdict": "met" if np.all((abs(gaps) <= 0.5) & (abs(ratios - 1) <= 0.2)) else "MISSED",
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of: {', '.join(STUDIES)}")
    parser.add_argument("--store", action="store_true", help="first ask the libraries again, and store that")
    parser.add_argument("--epsilon", type=float, default=1000)
    parser.add_argument("--releases", type=int, default=3)
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no study is called {unknown.pop()}; choose from: {', '.join(STUDIES)}")
    studies = options.studies or list(STUDIES)
    if options.store:
        with warnings.catch_warnings(action="ignore"):
            store(studies)
    rows = (row for study in studies for row in compared(study, options.epsilon, options.releases))
    print(markdown(pd.DataFrame(rows)))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
