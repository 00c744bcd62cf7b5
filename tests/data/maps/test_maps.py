import json

import numpy as np
import pytest

from causal_aim import InputError
from causal_aim.data.binning import Binning
from causal_aim.data.maps import from_design, from_request
from causal_aim.schema.columns import Categorical, Numeric

COVARIATES = (
    Numeric(name="dose", bounds=(-1.0, 3.0)),
    Numeric(name="visits", bounds=(0, 30), integer=True, complete=True),
    Numeric(name="flag", bounds=(0, 1), integer=True),
    Categorical(name="site", categories=("a", "b", 7)),
)
BINNING = Binning.from_edges(COVARIATES, [(0, 1, 3), (2, 10, 30), (1,), ()])
PUBLIC = {"column": "dose", "below": 0.001, "right": {"column": "site", "among": ["a", 7]}}
PARTITIONS = ["joint_cells", {"kind": "tree", "depth": 6}, {"kind": "tree", "tree": PUBLIC}]
REQUESTS = [*PARTITIONS, "splines", "fourier", {"kind": "splines", "columns": ["site", "dose"]}]


def people(count=3000):
    """Every level, with blanks, the bounds and the edges."""
    rng = np.random.default_rng(0)
    x = BINNING.decode(rng.integers(np.array(BINNING.sizes)[:, None], size=(4, count)), rng)
    x[0, :4] = -1, 0, 1, 3
    return x


@pytest.mark.parametrize("request_", REQUESTS)
def test_no_row_passes_the_norm_bound_and_some_row_reaches_it(request_):
    features = from_request(request_)(BINNING)
    values = features(people())
    assert values.shape == (features.size, 3000)
    assert 0.85 < np.linalg.norm(values, axis=0).max() / features.norm_bound <= 1 + 1e-12
    assert (values.min() >= 0) == features.nonnegative
    if features.nonnegative:
        np.testing.assert_allclose(values.sum(axis=0), features.norm_bound**2)


@pytest.mark.parametrize("request_", REQUESTS)
def test_a_rows_features_depend_neither_on_its_block_nor_on_a_trip_through_json(request_):
    features, x = from_request(request_)(BINNING), people(50)
    rebuilt = from_design(json.loads(json.dumps(features.design())), COVARIATES)
    blocks = [rebuilt(block) for block in np.split(x, [0, 1, 8, 31], axis=1)]
    np.testing.assert_array_equal(np.hstack(blocks), features(x))


@pytest.mark.parametrize("request_", PARTITIONS)
def test_a_row_can_be_placed_in_any_cell(request_):
    partition, x, rng = from_request(request_)(BINNING), people(), np.random.default_rng(1)
    cells = rng.integers(partition.size, size=3000)
    partition.place(x, cells, rng)
    np.testing.assert_array_equal(partition.cells(x), cells)
    np.testing.assert_array_equal(x[1], np.clip(np.rint(x[1]), 0, 30))


def test_splines_span_the_cubics():
    x = people()[:, ~np.isnan(people()[0])]
    basis = from_request({"kind": "splines", "columns": ["dose"]})(BINNING)(x).T
    np.testing.assert_allclose(basis @ np.linalg.lstsq(basis, x[0] ** 3)[0], x[0] ** 3, atol=1e-9)


def test_fourier_features_approximate_the_gaussian_kernel():
    features = from_request({"kind": "fourier", "columns": ["dose"], "frequencies": 199, "bandwidth": 0.3})(
        BINNING
    )
    x = np.tile(np.linspace(-1, 3, 9), (4, 1))
    kernel = np.exp(-(((x[0] + 1) / 4 / 0.3) ** 2) / 2)
    np.testing.assert_allclose(2 * features(x)[:, 0] @ features(x) - 1, kernel, atol=0.15)


@pytest.mark.parametrize(
    ("count", "kind", "words"),
    [
        (6, "joint_cells", "4,096 joint cells, too many"),
        (600, "joint_cells", "about 10.361"),
        (200, "splines", "the limit is 400"),
    ],
)
def test_a_domain_too_large_is_refused(count, kind, words):
    wide = [Categorical(name=f"c{j}", categories=(0, 1, 2)) for j in range(count)]
    with pytest.raises(InputError, match=words):
        from_request(kind)(Binning.from_edges(wide, [()] * count))


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        ("spline", "did you mean 'splines'"),
        ({"kind": "tree", "dept": 2}, "did you mean 'depth'"),
        ({"kind": "joint_cells", "columns": ["doze"]}, "did you mean 'dose'"),
        ({"kind": "joint_cells", "columns": []}, "distinct covariates"),
        ({"kind": "fourier", "frequencies": 0}, "frequencies"),
        ({"kind": "tree", "tree": {"column": "dose", "below": 9}}, "leaves one side empty"),
        ({"kind": "tree", "tree": {"column": "site", "below": 1}}, "unknown key"),
        ({"kind": "tree", "tree": {"column": "site", "among": ["z"]}}, "unknown category"),
        ({"kind": "tree", "tree": [1]}, "as mappings"),
    ],
)
def test_a_bad_request_says_what_to_mend(request_, words):
    with pytest.raises(InputError, match=words):
        from_request(request_)(BINNING)


@pytest.mark.parametrize("request_", REQUESTS)
@pytest.mark.parametrize("nonsense", ["x", -1, [[]], {"a": 1}, [float("nan")]])
def test_a_damaged_design_is_refused(request_, nonsense):
    design = from_request(request_)(BINNING).design()
    for key in design:
        with pytest.raises(InputError, match="damaged"):
            from_design({**design, key: nonsense}, COVARIATES)
