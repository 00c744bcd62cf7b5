from dataclasses import replace

import numpy as np
import pytest
from doubleml import DoubleMLData, DoubleMLIRM
from sklearn.linear_model import LinearRegression, LogisticRegression

import causal_aim as ca
from causal_aim.methods.targeted.synthesise.outcomes import Outcomes
from causal_aim.schema.columns import Outcome
from tests.clinics import clinics, released


def pooled(copies, score="ATE"):
    fits = [
        DoubleMLIRM(
            DoubleMLData(copy, "y", "t"), LinearRegression(), LogisticRegression(), n_folds=2, score=score
        ).fit()
        for copy in copies
    ]
    return ca.pool([fit.coef for fit in fits], [fit.se**2 for fit in fits])


@pytest.mark.parametrize(("n", "shape"), [(300, "linear"), (8000, "linear"), (8000, "u_shaped")])
def test_doubleml_on_the_copies_gives_the_releases_answer(n, shape):
    release = released(clinics(n, shape)[0])
    own, theirs = release.estimate(), pooled(release.sample(10, seed=0))
    assert theirs.value == pytest.approx(own.value, abs=0.6 * own.std_error)
    # The pooled variance counts sampling twice, within the copies and between them. Over seeds this is 1.3 to 2.1.
    assert 0.9 * own.std_error < theirs.std_error < 2.3 * own.std_error


def test_the_copies_carry_the_att_and_a_named_subgroups_effect():
    table, _ = clinics(20_000, effect=lambda z: 1 + 0.8 * z[0], subgroups={"high": "a > 0.5"})
    release = released(table)
    copies = release.sample(6, seed=0)
    assert pooled(copies, "ATTE").value == pytest.approx(release.estimate("att").value, abs=0.05)
    high = pooled([copy.query("a > 0.5").reset_index(drop=True) for copy in copies])
    assert high.value == pytest.approx(release.estimate(where="high").value, abs=0.08)


def test_more_synthetic_rows_do_not_narrow_the_pooled_interval():
    release = released(clinics(1000)[0], epsilon=1000)
    assert pooled(release.sample(10, rows=20_000, seed=0)).std_error > 0.9 * release.estimate().std_error


def test_the_copies_keep_marginals_correlations_blanks_and_a_spike_at_zero():
    table, _ = clinics(20_000, looseness=10)
    x, y = table.rows.x, np.maximum(table.rows.y - 1, 0)
    x[2] = 0.8 * x[1] + 0.6 * x[2]
    x[3, :4000] = np.nan
    (copy,) = released(replace(table, rows=replace(table.rows, y=y))).sample(1, seed=0)
    assert copy["a"].quantile([0.1, 0.5, 0.9]).tolist() == pytest.approx([-1.28, 0, 1.28], abs=0.12)
    assert copy["b"].corr(copy["c"], "spearman") == pytest.approx(0.79, abs=0.12)
    assert copy.isna().mean().tolist() == pytest.approx([0, 0, 0, 0.2, 0, 0], abs=0.02)
    assert np.mean(copy["y"] == 0) == pytest.approx(np.mean(y == 0), abs=0.04)
    assert copy["y"].mean() == pytest.approx(y.mean(), abs=0.08)


def test_an_outcome_that_its_means_mostly_explain_keeps_its_spread_and_its_means():
    rng, law = (
        np.random.default_rng(0),
        Outcomes.from_moments(Outcome(column="y", bounds=(-50.0, 50.0)), (-5, 5), 0, 1),
    )
    means = 0.9 * rng.standard_normal(20_000)
    rough, settled = (one.draw(means, rng) for one in (law.fitted(means), law.fitted(means).settled(means)))
    assert rough.std() > 1.15 * law.sd
    assert settled.std() == pytest.approx(law.sd, rel=0.05)
    assert np.polyfit(means, settled, 1) == pytest.approx([1, 0], abs=0.03)
