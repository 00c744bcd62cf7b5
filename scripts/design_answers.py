"""Ask other libraries for the answers to the designs' real studies, given a release's features, and store them."""

import argparse
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from causal_aim.harness.datasets.files import public_schema
from causal_aim.harness.designs.real import ANSWERS, STUDIES, table
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions
from experiments.kit.libraries import library_for, released_features

KEY = ["study", "effect"]


def answers(study: str) -> Iterator[dict[str, object]]:
    frame, schema, questions = table(study), public_schema(study), STUDIES[study][1]
    name, library = library_for(schema)
    features = released_features(read_table(frame, schema, ReadOptions())[0])
    for effect, (value, error) in library(frame, schema, questions, features).items():
        yield {"study": study, "effect": effect, "library": name, "value": value, "std_error": error}


def store(studies: list[str]) -> None:
    for study in studies:
        kept = [pd.read_csv(ANSWERS).query("study != @study")] if ANSWERS.exists() else []
        joined = pd.concat([*kept, pd.DataFrame(answers(study))])
        joined.sort_values(KEY).to_csv(ANSWERS, index=False, float_format="%.6g")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=f"some of: {', '.join(STUDIES)}")
    options = parser.parse_args()
    if unknown := set(options.studies) - set(STUDIES):
        parser.error(f"no study is called {unknown.pop()}; choose from: {', '.join(STUDIES)}")
    with warnings.catch_warnings(action="ignore"):
        store(options.studies or list(STUDIES))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
