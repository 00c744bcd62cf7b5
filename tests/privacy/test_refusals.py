"""A release that is refused has cost the account nothing, and one that is charged can be saved and loaded."""

import sys
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.data.binning import Binning
from causal_aim.data.maps.cells import JointCells
from causal_aim.mechanisms import aim
from causal_aim.privacy.noise import SecureNoise
from causal_aim.schema import limits
from tests.surveys import SPEC, survey

PAPERS = ["causal", "causal_aim", "hybrid", "mst", "aim"]
NUMBER = {"bounds": [0, 1]}


@pytest.fixture
def account(tmp_path):
    ca.Account.create(tmp_path / "account", 1e4, 1e-6)
    return tmp_path / "account"


def numbers(count):
    return {f"x{j}": NUMBER for j in range(count)}


def release(account, covariates=None, outcome=NUMBER, rows=60, **request):
    """The first covariate has no edges, so the paper's methods begin by paying for its quantiles."""
    spec = {"x0": NUMBER, **(covariates or {})}
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            name: rng.choice(column["categories"], rows) if "categories" in column else rng.random(rows)
            for name, column in (spec | {"t": {"categories": [0, 1]}, "y": outcome}).items()
        }
    )
    schema = {"treatment": {"column": "t"}, "outcome": {"column": "y", **outcome}, "covariates": spec}
    return ca.release(frame, ca.Schema.from_dict(schema), account=account, **{"seed": 0} | request)


@dataclass(frozen=True)
class Unreadable(JointCells):
    def design(self):
        return {"kind": "my own"}


def prior(**weights):
    return {"reference": "prior", "prior": weights}


CODES = {"code": {"categories": list(range(3000))}}
WARDS = {"ward": {"categories": ["a", "b"]}}
REFUSALS = [
    *((method, CODES, {}, "at most 2,500") for method in PAPERS),
    *((method, numbers(26), {"bins": 100, "epsilon": 100}, "at most 2,500") for method in PAPERS),
    *((method, None, {"outcome_scale": "private", "bins": 1}, "bins") for method in PAPERS),
    *((method, numbers(251), {}, "at most 250 covariates") for method in ("mst", "aim")),
    *((method, None, {"choosing": 1e-70}, "choosing") for method in ("mst", "aim")),
    *(
        (method, WARDS, {"calibration": calibration}, words)
        for method in ("causal", "causal_aim", "hybrid")
        for calibration, words in [
            (prior(ward=[1]), "2 weights"),
            (prior(wart=[1, 1]), "did you mean 'ward'"),
            (prior(x0=[1] * 5), "give it edges"),
        ]
    ),
    ("hybrid", None, {"marginals_share": 1e-70}, "marginals_share"),
    ("causal", None, {"gram": 1e-70}, "gram"),
    ("causal", numbers(80), {"gram": 0.5}, "Gram blocks"),
    ("causal", numbers(6), {"features": "joint_cells"}, "joint cells"),
    ("causal", numbers(60), {"features": "splines"}, "spline features"),
    ("causal", None, {"features": {"kind": "splines", "columns": ["z"]}}, "unknown covariate"),
    ("causal", None, {"features": {"kind": "fourier", "frequencies": 0}}, "frequencies"),
    ("causal", None, {"features": {"kind": "tree", "depth": 99}}, "depth"),
    ("causal", None, {"features": {"kind": "tree", "tree": {"column": "x0", "below": 2}}}, "one side empty"),
    ("causal", WARDS, {"features": "splines", "calibration": prior(ward=[1, 1])}, "measured whole"),
    ("causal", None, {"features": Unreadable.over}, "my own"),
    ("causal", None, {"outcome_scale": "private", "bins": Binning((), ())}, "other covariates"),
]


@pytest.mark.parametrize(("method", "covariates", "settings", "words"), REFUSALS)
def test_a_methods_refusal_comes_before_the_charge(account, method, covariates, settings, words):
    with pytest.raises(ca.InputError, match=words):
        release(account, covariates, method=method, **settings)
    assert not ca.Account.load(account).releases


@pytest.mark.parametrize("method", ["mst", "aim"])
def test_an_mbi_that_is_installed_but_does_not_load_costs_nothing(account, monkeypatch, method):
    pytest.importorskip("causal_aim.synthesis.mbi_bridge")
    monkeypatch.setitem(sys.modules, "causal_aim.synthesis.mbi_bridge", None)
    with pytest.raises(ImportError):
        release(account, method=method)
    assert not ca.Account.load(account).releases


@pytest.mark.parametrize("method", ["targeted", "causal"])
def test_a_sampler_that_does_not_load_costs_nothing(account, monkeypatch, method):
    def broken(*_):
        raise ImportError

    for name in ("gaussian", "select"):
        monkeypatch.setattr(SecureNoise, name, broken)
    with pytest.raises(ImportError):
        release(account, method=method, seed=None)
    assert not ca.Account.load(account).releases


def test_a_schema_too_long_for_a_releases_file_costs_nothing(account, monkeypatch):
    monkeypatch.setattr(limits, "RELEASE_BYTES", 2**16)
    with pytest.raises(ca.InputError, match="shorten its labels"):
        release(account, CODES)
    assert not ca.Account.load(account).releases


def test_aim_measures_no_marginal_that_its_file_has_no_room_for(account, monkeypatch):
    def largest():
        made = release(account, numbers(2), method="aim", epsilon=100, rows=500)
        return max(len(measurement.values) for measurement in made.measurements[1:])

    assert largest() > 2
    monkeypatch.setattr(aim, "_MOST_NUMBERS", 0)
    assert largest() == 2


@pytest.mark.parametrize("seed", range(5))
def test_quantiles_that_tie_within_rounding_still_give_a_scale(account, seed):
    outcome = {"bounds": [9e14, 9e14 + 0.25]}
    made = release(account, outcome=outcome, method="causal", outcome_scale="private", seed=seed)
    assert made.design["scale"]["spread"] > 0


def test_a_joint_release_that_is_all_noise_still_loads(tmp_path):
    schema = ca.Schema.from_dict(SPEC | {"outcomes": SPEC["outcomes"][1:]})
    made = ca.release(survey(3), schema, 2e-6, 1e-99, seed=14)  # which gives a covariance of rank one
    made.save(tmp_path / "study")
    assert ca.load(tmp_path / "study") == made
