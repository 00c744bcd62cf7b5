import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.api import checked_table
from causal_aim.data.binning import Binning
from causal_aim.data.frames import to_frame
from causal_aim.tables.table import rows_of

BARE = {"treatment": {"column": "t"}, "outcome": {"column": "y", "bounds": [0, 9]}}
TRIAL = BARE | {"treatment": {"column": "t", "randomised": True}}
SITES = BARE | {"strata": {"column": "site"}}
AGE = {"covariates": {"age": {"bounds": [0, 99]}}}


def test_strata_are_in_the_plain_form_only_if_there_are_some():
    schema = ca.Schema.from_dict(SITES | AGE | {"strata": {"column": "site", "missing": [-99]}})
    assert schema.to_dict()["strata"] == {"column": "site", "missing": [-99]}
    assert ca.Schema.from_dict(schema.to_dict()) == schema and schema.names == ("age", "t", "y", "site")
    assert "strata" not in ca.Schema.from_dict(BARE | AGE).to_dict()


@pytest.mark.parametrize("spec", [TRIAL, SITES])
@pytest.mark.parametrize("none", [{}, {"covariates": None}, {"covariates": {}}])
def test_a_trial_or_a_study_with_strata_needs_no_covariates(spec, none):
    schema = ca.Schema.from_dict(spec | none)
    assert schema.covariates == () and ca.Schema.from_dict(schema.to_dict()) == schema


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (BARE, "no covariates.*randomised: true"),
        (SITES | {"strata": "site"}, "strata must be a mapping such as {column: site}"),
        (SITES | {"strata": {}}, "strata has no 'column'"),
        (SITES | {"strata": {"column": "site", "categories": [1, 2]}}, "strata take no categories"),
        (SITES | AGE | {"strata": {"column": "age"}}, "'age' appears twice"),
        (SITES | {"subgroups": {"north": "site == 1"}}, "unknown covariate 'site'.*the schema has none"),
        (TRIAL | {"rules": ["y > 1"]}, "the schema has none. A rule on the treatment or the outcome"),
    ],
)
def test_faults_are_named(spec, message):
    with pytest.raises(ca.InputError, match=message):
        ca.Schema.from_dict(spec)


@pytest.mark.parametrize("method", ["causal", "causal_aim", "hybrid", "mst", "aim"])
@pytest.mark.parametrize(("spec", "words"), [(SITES | AGE, "strata"), (TRIAL, "no covariates")])
def test_the_papers_methods_refuse_them(method, spec, words):
    with pytest.raises(ca.InputError, match=f"cannot take a schema with {words}; use the method targeted"):
        ca.release(pd.DataFrame(), ca.Schema.from_dict(spec), 1, method=method)


@pytest.mark.parametrize("person", [None, {"column": "id", "max_rows": 1}])
def test_a_table_without_covariates_is_read_binned_sampled_and_written(tmp_path, person):
    schema = ca.Schema.from_dict(TRIAL | {"person": person})
    frame = pd.DataFrame({"t": np.arange(2000) % 2, "y": 3.0 + np.arange(2000) % 2, "id": range(2000)})
    frame.to_csv(tmp_path / "trial.csv", index=False)
    table = checked_table(tmp_path / "trial.csv", schema)
    binning = Binning.from_edges((), ())
    for rows, each in ((rows_of(table), 1000), (rows_of(table.thinned(0.25)), 250)):
        assert binning.decode(binning.encode(rows.x), np.random.default_rng(0)).shape == (0, 2 * each)
        assert to_frame(rows, schema)[["t", "y"]].value_counts().to_dict() == {(0, 3): each, (1, 4): each}
