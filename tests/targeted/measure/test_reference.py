"""The graphical reference, from real releases."""

import sys

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.inference.analysis import analysis_of

N, LABELS = 6000, 6
SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", "bounds": [-9, 9]},
        "covariates": {name: {"categories": list(range(LABELS)), "complete": True} for name in "abc"},
    }
)


def chain():
    """Most cells of its tables are empty."""
    rng = np.random.default_rng(0)
    a = rng.integers(LABELS, size=N)
    b = (a + rng.integers(2, size=N)) % LABELS
    return pd.DataFrame(
        {"a": a, "b": b, "c": b // 2 * 2, "t": rng.integers(2, size=N), "y": rng.normal(size=N)}
    )


def test_its_tables_agree_with_its_marginals_and_none_is_negative():
    release = ca.release(chain(), SCHEMA, 1, seed=0, emphasis="tables")
    record = analysis_of(release).record
    assert len(record.pairs) > 2 and release.measurement("pair 1").values.min() < 0
    for pair in record.pairs:
        assert pair.shares.min() >= 0
        for axis, j in zip((1, 0), pair.columns, strict=True):
            marginal = np.bincount(record.cells[j], record.marginals[j].masses)
            assert pair.shares.sum(axis=axis) == pytest.approx(marginal, abs=1e-4)


def test_its_tables_are_nearer_the_real_ones_than_their_measurements_are():
    real = chain()
    release = ca.release(real, SCHEMA, 1, seed=0, emphasis="tables")
    record = analysis_of(release).record
    k, pair = next((k, own) for k, own in enumerate(record.pairs, 1) if own.columns == (0, 1))
    cells = (np.take(record.cells[j], real[name]) for j, name in enumerate("ab"))
    exact = pd.crosstab(*cells, normalize=True).to_numpy().ravel()
    noise = np.abs(release.measurement(f"pair {k}").values - exact).sum()
    assert np.abs(pair.shares.ravel() - exact).sum() < 0.7 * noise


def test_mbi_fits_it_and_a_machine_without_mbi_gets_nearly_the_same(monkeypatch):
    bridge, calls = pytest.importorskip("causal_aim.synthesis.mbi_bridge"), []
    descent = bridge.mirror_descent
    monkeypatch.setattr(bridge, "mirror_descent", lambda *given: calls.append(1) or descent(*given))
    ours = analysis_of(ca.release(chain(), SCHEMA, 1, seed=0)).record.pairs[0]
    monkeypatch.setitem(sys.modules, "mbi", None)
    theirs = analysis_of(ca.release(chain(), SCHEMA, 1, seed=0)).record.pairs[0]
    assert len(calls) == 1 and theirs.shares == pytest.approx(ours.shares, abs=ours.error / 3)


def test_tables_with_hardly_any_noise_need_no_mbi(monkeypatch):
    bridge = pytest.importorskip("causal_aim.synthesis.mbi_bridge")
    monkeypatch.delattr(bridge, "mirror_descent")
    pairs = analysis_of(ca.release(chain(), SCHEMA, 200, seed=0)).record.pairs
    assert pairs and all(pair.shares.min() >= 0 for pair in pairs)
