from dataclasses import replace

import numpy as np
import pytest
from doubleml import DoubleMLData, DoubleMLIRM
from scipy.stats import chi2
from sklearn.linear_model import LinearRegression, LogisticRegression

import causal_aim as ca
from causal_aim.comparison.side_by_side import compare
from causal_aim.inference.analysis import analysis_of
from causal_aim.inference.copies import lawful_rows
from causal_aim.inference.effect import Question
from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.targeted.posterior.columns import lines_of
from causal_aim.targeted.record import NOISE, Estimates, Marginal
from tests.records import edited, release_of, study


def copies(release, count=10, rows=None):
    drawn = lawful_rows(
        analysis_of(release), release.schema, count, rows or release.n, np.random.default_rng(0)
    )
    return list(drawn)


def compared(made, release, *questions, rows=None):
    return compare(made.rows, copies(release, rows=rows), made.schema, questions, 0.95)


def assert_varies(draws, centre, errors):
    """Their mean and their spread are those of normal draws with these errors, at a level of 0.002 each."""
    scores = (np.asarray(draws) - centre) / errors
    assert abs(scores.mean()) * len(scores) ** 0.5 < 3.1
    assert 0.001 < chi2.cdf(np.sum(scores**2), len(scores)) < 0.999


def changed(made, x=None, y=None, **columns):
    """With other values, and other fields in some of its covariates."""
    covariates = tuple(replace(c, **columns.get(c.name, {})) for c in made.schema.covariates)
    rows = replace(
        made.rows, x=made.rows.x if x is None else x, outcomes=made.rows.outcomes if y is None else y
    )
    return replace(made, schema=replace(made.schema, covariates=covariates), rows=rows)


@pytest.mark.parametrize(("n", "noise"), [(1000, 0.08), (6000, 0.01)])
def test_doubleml_on_the_copies_gives_the_releases_answer(n, noise):
    release = release_of(study(n, slope=0.5), noise)
    np.random.seed(0)  # noqa: NPY002 - DoubleML draws its folds from the global generator
    tables = (copy.join(copy.pop("town").str.get_dummies()) for copy in release.sample(seed=0))
    fits = [
        DoubleMLIRM(DoubleMLData(table, "y", "t"), LinearRegression(), LogisticRegression(), n_folds=2).fit()
        for table in tables
    ]
    own, theirs = release.estimate(), ca.pool([fit.coef for fit in fits], [fit.se**2 for fit in fits])
    assert theirs.value == pytest.approx(own.value, abs=0.8 * own.std_error)
    assert theirs.std_error / own.std_error > 0.9
    values, errors = (np.ravel([getattr(fit, name) for fit in fits]) for name in ("coef", "se"))
    # A copy's estimate is off by the release's noise, and by the sampling error that its analysis reports.
    variances = own.shares[NOISE] * own.std_error**2 + errors**2
    assert_varies(values, own.value, np.sqrt(variances))
    # The pooled variance counts sampling twice. With more noise it has no bound, as a copy may draw a long tail.
    assert noise > 0.01 or theirs.std_error / own.std_error < 2.3


def test_the_copies_arms_overlap_as_the_real_ones_do():
    def mean_weight(rows):
        design = np.vstack([rows.x[:4], rows.x[4] == np.arange(6)[:, None]]).T
        return np.mean(1 / LogisticRegression().fit(design, rows.arm).predict_proba(design).clip(0.01))

    made = study(1000, slope=0.5)
    weights = [mean_weight(copy) for copy in copies(release_of(made, 0.08), 20)]
    assert np.median(weights) == pytest.approx(mean_weight(made.rows), rel=0.15)


def test_the_copies_carry_the_att_and_a_named_subgroups_effect():
    made = study(10_000, slope=0.8, subgroups={"ends": "x0 > 1 or x0 < -1"})
    release = release_of(made, 0.01)
    ate, att, atc, ato, ends = analysis_of(release).record.means
    # No line gives these.
    att, ends = (replace(m, values=m.values + np.array([0, by])) for m, by in ((att, 0.1), (ends, 0.5)))
    release = release_of(made, 0.01, means=(ate, att, atc, ato, ends))
    questions = Question(), Question(estimand="att"), Question(where=made.schema.subgroups["ends"])
    expected = [np.diff(means.values)[0, 0] for means in (ate, att, ends)]
    assert [pair.synthetic.value for pair in compared(made, release, *questions).effects] == pytest.approx(
        expected, abs=0.07
    )


def test_a_rare_arms_effect_is_kept_where_everyones_is_unknown():
    made = study(16_000, odds=-4)
    ate, att, *_ = analysis_of(release_of(made, 0.01)).record.means
    release = release_of(made, 0.01, means=(att, replace(ate, known=np.array([[True, False]]))))
    everyone, treated = compared(made, release, Question(), Question(estimand="att")).effects
    own = release.estimate("att")
    assert treated.synthetic.value == pytest.approx(own.value, abs=2 * own.std_error)
    assert everyone.synthetic.std_error > max(1, 5 * treated.synthetic.std_error)


def test_more_synthetic_rows_do_not_narrow_the_pooled_interval():
    release = release_of(made := study(1000), 1e-4)
    (pair,) = compared(made, release, Question(), rows=20_000).effects
    assert pair.synthetic.std_error > 0.9 * release.estimate().std_error


def test_each_arm_has_its_share_and_each_outcome_its_effects_with_their_errors():
    design = {"weights": {"column": "w", "bounds": [1, 5]}, "person": {"column": "id", "max_rows": 3}}
    made = study(3000, arms=3, outcomes=2, randomised=True, **design)
    release = release_of(made, 0.05)
    frames = release.sample(10, rows=30_000, seed=0)
    assert frames[0]["id"].is_unique and set(frames[0]["w"]) == {2.5}
    shares = [frame["t"].value_counts(normalize=True).sort_index() for frame in frames]
    assert np.mean(shares, axis=0) == pytest.approx(np.bincount(made.rows.arm) / 3000, abs=0.01)
    means = np.array([frame.groupby("t")[["y", "ill"]].mean().T.to_numpy().ravel() for frame in frames])
    effects, own = (
        (means.reshape(-1, 2, 3)[..., 1:] - means.reshape(-1, 2, 3)[..., :1]).reshape(-1, 4),
        release.estimates(),
    )
    assert (np.abs(effects.mean(axis=0) - own["value"]) < own["std_error"] / 2).all()
    assert (effects.std(axis=0) / own["std_error"]).between(0.7, 1.5).all()


def test_the_arms_shares_and_the_outcomes_levels_vary_between_copies_by_their_errors():
    """The level is the marginal's, with its noise. A copy's own analysis adds the sampling error."""
    made = study(3000, arms=3, outcomes=2, randomised=True)
    release = release_of(made, 0.05)
    record, drawn = analysis_of(release).record, copies(release, 60)
    shares = record.shares.values / record.shares.values.sum()
    for arm, share in enumerate(shares):
        # Three shares that sum to 1 keep two thirds of their variance.
        error = record.shares.errors[arm] * (2 / 3) ** 0.5
        assert_varies([np.mean(copy.arm == arm) for copy in drawn], share, error)
    for j in (-2, -1):
        stated = lines_of(made.schema.described[j], record.marginals[j], release.n)
        assert_varies([copy.outcomes[j].mean() for copy in drawn], stated.values[-1], stated.noise[-1])


def test_without_levels_the_outcome_keeps_its_own():
    made = study(4000)
    release = release_of(made, 0.005)
    shifted = edited(release, {"levels": False, "values": np.array([[0.0, 2]])})
    (copy,) = copies(shifted, 1)
    assert copy.y.mean() == pytest.approx(made.rows.y.mean(), abs=0.15)
    assert compared(made, shifted, Question()).effects[0].synthetic.value == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize(("n", "noise"), [(300, 1), (2000, 0.05)])
def test_pooled_intervals_hold_table_1_and_the_coefficients(n, noise):
    held = []
    for seed in range(3):
        found = compared(made := study(n, seed), release_of(made, noise, seed))
        held += [pair.held for pair in found.differences + found.least_squares if pair.synthetic]
    assert np.mean(held) >= 0.9 and len(held) > 20


def test_the_copies_keep_the_arms_plain_difference_where_noise_hides_what_confounds_it():
    made = study(4000)
    precise = analysis_of(release_of(made, 0.005)).record
    release = release_of(
        made, 0.3, means=precise.means, outcomes=precise.outcomes, marginals=precise.marginals
    )
    real, *theirs = (
        rows.y[rows.t].mean() - rows.y[~rows.t].mean() for rows in (made.rows, *copies(release, 30))
    )
    assert real > 1.8 and np.mean(theirs) == pytest.approx(real, abs=0.35)  # and the effect is 1


def test_with_little_noise_the_copies_give_the_real_rows_answers():
    found = compared(made := study(10_000, slope=0.5), release_of(made, 1e-4))
    assert (
        max(abs(pair.synthetic.value - pair.real.value) for pair in found.differences + found.least_squares)
        < 0.04
    )
    assert max(marginal.distance for marginal in found.marginals) < 0.04


def test_numbers_labels_and_blanks_keep_their_correlations():
    def correlations(x):
        return np.corrcoef([*x[:3], np.isnan(x[3]), *(x[4] == np.arange(6)[:, None])])

    made = study(20_000)
    x = made.rows.x.copy()
    x[2], x[3] = x[2] > 0.5, np.where(x[0] + x[3] > 1.4, np.nan, x[3])
    made = changed(made, x, x2={"integer": True, "bounds": (0, 1)}, x3={"complete": False})
    (copy,) = copies(release_of(made, 1e-4), 1)
    assert correlations(copy.x) == pytest.approx(correlations(x), abs=0.03)
    assert np.isnan(copy.x).mean(axis=1) == pytest.approx(np.isnan(x).mean(axis=1), abs=0.002)


def test_an_outcome_keeps_its_skew_and_its_spike_at_zero():
    made = study(20_000)
    y = np.maximum(made.rows.y - 11, 0) ** 1.5
    (copy,) = copies(release_of(changed(made, y=y), 1e-4), 1)
    assert np.mean(copy.y == 0) == pytest.approx(np.mean(y == 0), abs=0.03)
    assert np.quantile(copy.y, [0.75, 0.9, 0.99]) == pytest.approx(
        np.quantile(y, [0.75, 0.9, 0.99]), rel=0.15
    )


def test_the_marginals_differ_between_copies_by_their_errors():
    def spread(noise, rows=None):
        drawn = copies(release_of(study(3000), noise), 30, rows)
        return np.std([np.mean(copy.x[4] == 0) for copy in drawn])

    assert spread(0.1) == pytest.approx(0.1 * 6**-0.5 / 2, rel=0.4) and spread(0.001, 30_000) < 0.001
    # A label follows each row's own chances, so its count is not exact. It varies far less than independent draws do.
    assert spread(0.001) < np.sqrt(1 / 6 * 5 / 6 / 3000) / 2


def test_the_rules_are_kept():
    release = release_of(study(2000, arms=3, rules=["town != a or x0 < 0"]))
    assert not any(((copy["town"] == "a") & (copy["x0"] >= 0)).any() for copy in release.sample(2, seed=0))


@pytest.mark.parametrize("rows", [1, 2, 7, 120_000])
def test_a_copy_may_have_any_number_of_rows(rows):
    (copy,) = release_of(study(600, arms=3, outcomes=2, subgroups={"few": "x0 > 1"})).sample(1, rows, seed=0)
    assert len(copy) == rows and not copy.isna().any(axis=None)


@pytest.mark.parametrize("covariates", [0, 1000])
def test_without_links_any_number_of_covariates_and_labels_will_do(covariates):
    release = release_of(study(600))
    site = Categorical(name="site", categories=tuple(range(5000)), complete=True)
    columns = (site, *(Numeric(name=f"x{j}", bounds=(-6, 6), complete=True) for j in range(999)))[:covariates]
    first, *_, outcome = analysis_of(release).record.marginals
    sites = Marginal(edges=np.zeros(0), masses=np.full(5000, 1 / 5000), errors=np.full(5000, 0.001))
    release = edited(
        release,
        {"errors": {NOISE: 1e-4 * np.eye(2)}},
        links=None,
        marginals=(*(sites, *[first] * 999)[:covariates], outcome),
    )
    release = replace(release, schema=replace(release.schema, covariates=columns))
    (copy,) = copies(release, 1, 5000)
    assert copy.x.shape == (covariates, 5000)
    assert copy.y[copy.t].mean() - copy.y[~copy.t].mean() == pytest.approx(release.estimate().value, abs=0.15)


def test_every_copy_has_rows_in_an_arm_that_the_noise_hides():
    shares = Estimates(values=np.array([0.985, 0.015]), errors=np.full(2, 0.015))
    release = edited(release_of(study(800)), shares=shares)
    assert min(copy.t.sum() for copy in copies(release, 40)) >= 3
