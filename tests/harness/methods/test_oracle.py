import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from causal_aim.data.rows import Rows
from causal_aim.harness import log
from causal_aim.harness.catalogue import Variant
from causal_aim.harness.datasets.benchmark import known_effects
from causal_aim.harness.nuisances import stacking
from causal_aim.harness.trial import Trial
from causal_aim.inference.doubly_robust import TooFewRowsError
from causal_aim.schema.schema import Schema
from experiments.kit.logs import Logs

NUMBER = {"bounds": [-1e6, 1e6]}
SCHEMA = Schema.from_dict(
    {
        "treatment": {"column": "t"},
        "outcome": {"column": "y", **NUMBER},
        "covariates": {"a": NUMBER, "b": NUMBER, "site": {"categories": list(range(8))}},
    }
)


def confounded(seed, n=1000, index=lambda a, b, site: a):
    """The effect is 1, and the index moves the outcome by three times its noise."""
    rng = np.random.default_rng(seed)
    x = np.vstack([rng.standard_normal((2, n)), rng.integers(8, size=n)])
    t = rng.random(n) < expit(np.clip(index(*x), -2, 2))
    return Rows(x, t, 3 * index(*x) + t + rng.standard_normal(n))


def estimate(rows, method="oracle"):
    draw = known_effects(SCHEMA, rows, np.ones(len(rows)), subgroup="b > 0", centre=0, spread=1)
    trial = Trial(draw=draw, epsilon=1, delta=1e-6, rng=np.random.default_rng(0))
    return Variant.of("method", method, {}).build()(trial).effects["ate"]


def test_a_strong_smooth_confounder_is_removed_where_bins_leave_some():
    tables = [confounded(seed) for seed in range(12)]
    ours, binned = ([estimate(rows, method) for rows in tables] for method in ("oracle", "binned_oracle"))
    assert sum(effect.ci[0] < 1 < effect.ci[1] for effect in ours) >= 10
    assert np.mean([effect.value for effect in ours]) == pytest.approx(1, abs=0.06)
    assert np.mean([effect.std_error for effect in ours]) < 0.085  # 0.07 under the true models
    assert np.mean([effect.value for effect in binned]) > 1.15


@pytest.mark.parametrize(
    "index",
    [
        lambda a, b, site: a**2 - 1,
        lambda a, b, site: a * b,
        lambda a, b, site: 2 * ((a > 0) & (b > 0)) - 0.5,
        lambda a, b, site: np.cos(2.5 * site),
    ],
    ids=["curve", "product", "corner", "labels"],
)
def test_confounding_of_other_shapes_is_removed(index):
    effect = estimate(confounded(0, 2000, index))
    assert effect.value == pytest.approx(1, abs=0.2) and effect.std_error < 0.08


def test_a_confounder_with_a_long_tail_or_blanks_is_removed():
    rows = confounded(0, 2000, lambda a, b, site: a + (b > 1))
    rows.x[0], rows.x[1] = np.exp(2 * rows.x[0]), np.where(rows.x[1] > 1, np.nan, 0)
    effect = estimate(rows)
    assert effect.value == pytest.approx(1, abs=0.2) and effect.std_error < 0.08


def test_a_yes_or_no_gives_the_difference_in_risks():
    rows, rng = confounded(0, 2000), np.random.default_rng(1)
    risks = expit(2 * rows.x[0] + np.array([[-1], [0]]))
    effect = estimate(Rows(rows.x, rows.t, 1.0 * (rng.random(2000) < np.where(rows.t, risks[1], risks[0]))))
    assert effect.value == pytest.approx(np.mean(risks[1] - risks[0]), abs=0.05)


def test_a_table_too_large_to_fit_at_once_is_still_scored_whole(monkeypatch):
    monkeypatch.setattr(stacking, "_MOST_ROWS", 400)
    effect = estimate(confounded(0, 4000))
    assert effect.value == pytest.approx(1, abs=0.15) and effect.std_error < 0.05


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [4, 20])
@pytest.mark.parametrize("fill", [0, np.nan, None])
@pytest.mark.parametrize("effect", [0, 2])
def test_a_tiny_table_without_noise_gives_its_effect(n, fill, effect):
    x, t = confounded(0, n).x, np.arange(n) < 2
    rows = Rows(x if fill is None else np.full_like(x, fill), t, 5.0 + effect * t)
    assert estimate(rows).value == pytest.approx(effect, abs=1e-6)


def test_one_treated_row_is_too_few():
    rows = confounded(0, 20)
    with pytest.raises(TooFewRowsError):
        estimate(Rows(rows.x, np.arange(20) < 1, rows.y))


RUN = ("dataset=lalonde", "methods=[oracle,zero]", "n_rep=1")


def as_stored_when_binned(folder):
    """The run, as it was written when `oracle` named the binned estimator. That gave 123."""
    record = json.loads((folder / "run.json").read_text())
    target = "causal_aim.harness.methods.yardsticks.Oracle"
    record["config"]["methods"]["oracle"] = {"_target_": target, "bins": 5, "splits": 5, "estimands": ["ate"]}
    (folder / "run.json").write_text(json.dumps(record))
    records = list(log.read_log(folder / log.LOG))
    records[0]["effects"]["ate"]["value"] = 123.0
    (folder / log.LOG).write_text("".join(json.dumps(record) + "\n" for record in records))


def values(path):
    return {record["method"]: record["effects"]["ate"]["value"] for record in log.read_log(path)}


def test_a_stored_binned_oracle_is_neither_reused_nor_resumed_as_the_oracle(run, tmp_path):
    run(*RUN, "out=old")
    right = values(tmp_path / "old" / log.LOG)
    as_stored_when_binned(tmp_path / "old")
    run(*RUN, "out=new", "reuse=old")
    run(*RUN, "out=old")
    assert values(tmp_path / "new" / log.LOG) == values(tmp_path / "old" / log.LOG) == right
    run(*RUN, "out=old")
    assert [record["method"] for record in log.read_log(tmp_path / "old" / log.SUPERSEDED)] == ["oracle"]
    assert values(tmp_path / "old" / log.SUPERSEDED) == {"oracle": 123}


def test_a_stored_binned_oracle_is_shown_under_its_own_name(run, tmp_path):
    run("-m", *RUN, "out=sweep")
    (old,) = (tmp_path / "sweep").glob("lalonde-*")
    as_stored_when_binned(old)
    log.pack(old / log.LOG, old / log.PACKED_LOG)
    cells = Logs(old.parent).summary(old.name)
    assert cells[["method", "method.bins"]].dropna().to_numpy().tolist() == [["binned_oracle", 5]]
    run("-m", "dataset=lalonde", "methods=[zero]", "n_rep=1", "out=sweep")
    assert pd.read_csv(old.parent / "summary.csv")["method"].tolist() == ["binned_oracle", "zero", "zero"]
