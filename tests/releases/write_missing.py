"""Writes the kept file of each method that has none. A kept file is never written again."""

import sys
from pathlib import Path

import causal_aim as ca
from causal_aim.api import METHODS
from causal_aim.releases.file import VERSION

HERE = Path(__file__).parent / f"version{VERSION}"
EXAMPLE = HERE.parents[2] / "docs" / "example"

if __name__ == "__main__":
    HERE.mkdir(exist_ok=True)
    spec = ca.Schema.load(EXAMPLE / "schema.yaml").to_dict()
    spec["covariates"]["educ"] = {"bounds": [0, 18], "integer": True}  # private edges, and a missing level
    schema = ca.Schema.from_dict(spec | {"subgroups": {"older": "age >= 25"}, "estimands": ["ate", "att"]})
    for method in sys.argv[1:] or METHODS:
        if not (path := HERE / f"{method}.release").exists():
            ca.release(EXAMPLE / "lalonde.csv", schema, epsilon=8, method=method, seed=0).save(path)
            print(f"wrote {path.name}")
