"""Each step finds what a table was built to hold, as far as the record and the ledger show."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import causal_aim as ca
from causal_aim.targeted.measure import checks, overlap, scales
from causal_aim.targeted.measure.calibration import calibrated
from causal_aim.targeted.stored import from_design

N = 6000
WIDE = {"bounds": [-50, 50]}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def released(columns, epsilon, seed=0, **entries):
    """A column has `WIDE` bounds unless it has an entry. The other entries are the schema's own."""
    declared = {name: entries.pop(name, WIDE) for name in columns if name not in ("t", "w", "id")}
    outcome = {"column": "y", **declared.pop("y")}
    spec = {"treatment": {"column": "t"}, "outcome": outcome, "covariates": declared} | entries
    release = ca.release(pd.DataFrame(columns), ca.Schema.from_dict(spec), epsilon, seed=seed)
    return release, from_design(release.design, release.schema)


def confounded(index, rng):
    """By this index, with an effect of 1."""
    t = 1 * (rng.random(len(index)) < expit(index))
    return {"t": t, "y": index + t + rng.standard_normal(len(index))}


def assert_finds(effect, truth, error):
    """The interval is honest, and no wider than this standard error gives."""
    assert effect.known and abs(effect.value - truth) < 3 * effect.std_error < 3 * error


def below(marginal, value):
    return np.interp(value, marginal.edges, np.cumsum(marginal.masses)[: len(marginal.edges)])


@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (50, 10), (3e6, 1e6), (0, 1e-3)])
def test_scales_are_found_under_bounds_of_a_trillion(centre, scale, rng):
    u, loose = rng.standard_normal(N), {"bounds": [-1e12, 1e12]}
    columns = confounded(u, rng)
    columns |= {"u": centre + scale * u, "y": centre + scale * columns["y"]}
    release, record = released(columns, 2, u=loose, y=loose)
    quartiles = centre + scale * np.array([-0.674, 0, 0.674])
    assert below(record.marginals[0], quartiles) == pytest.approx([0.25, 0.5, 0.75], abs=0.08)
    assert record.outcomes[0].sd == pytest.approx(columns["y"].std(), rel=0.3)
    assert_finds(release.estimate(), scale, 0.1 * scale)


def test_a_spike_keeps_a_cell_of_its_own(rng):
    u = np.where(rng.random(N) < 0.7, 0, rng.exponential(5, N))
    _, record = released({"u": u, **confounded(u / 10, rng)}, 2, u={"bounds": [0, 1000]})
    assert record.marginals[0].edges[0] < 1e-100
    assert record.marginals[0].masses[0] == pytest.approx(0.7, abs=0.04)


def test_the_arms_shares_and_the_blanks_are_counted(rng):
    t, u = rng.choice(3, N, p=[0.6, 0.3, 0.1]), rng.standard_normal((2, N))
    columns = {"t": t, "u": np.where(u[1] > 0.84, np.nan, u[0]), "y": t + u[0]}
    _, record = released(columns, 2, treatment={"column": "t", "control": 0, "treated": [1, 2]})
    assert record.shares.values == pytest.approx([0.6, 0.3, 0.1], abs=0.03)
    assert record.marginals[0].masses[-1] == pytest.approx(0.2, abs=0.03)
    means = record.outcomes[0].means
    assert (np.abs(means.values - [0, 1, 2]) < 3 * means.errors).all() and means.errors[0] < 0.15


def test_a_loose_bound_on_the_weights_costs_little(rng):
    u, w = rng.standard_normal(N), rng.uniform(1, 5, N)
    columns, errors = {"u": u, "w": w, **confounded(u / 2, rng)}, []
    for most in (5, 1e6):
        release, record = released(columns, 1, weights={"column": "w", "bounds": [0, most]})
        assert record.mean_weight == pytest.approx(3, rel=0.1)
        errors.append(release.estimate().std_error)
    assert errors[1] < 1.3 * errors[0]


def test_one_huge_weight_is_capped(rng):
    u = rng.standard_normal(N)
    columns = {"u": u, "w": np.r_[1e6, np.ones(N - 1)], **confounded(u / 2, rng)}
    release, _ = released(columns, 1, weights={"column": "w", "bounds": [0, 1e6]})
    assert_finds(release.estimate(), 1, 0.1)


def test_the_fit_finds_the_slopes_and_its_weights_balance_the_arms(rng):
    x, slopes = rng.standard_normal((4, N)), np.array([0.8, -0.5, 0.3, 0])
    release, record = released(dict(zip("abcd", x, strict=True)) | confounded(slopes @ x, rng), 4)
    links = record.links
    assert links.outcomes[0].slopes / [term.sd for term in links.terms] == pytest.approx(slopes, abs=0.08)
    assert np.ptp(links.balance.values[:, 0]) > 0.5 and np.abs(links.adjusted.values).max() < 0.12
    assert_finds(release.estimate(), 1, 0.06)


@pytest.mark.parametrize("correlation", [0.87, 0.97])
def test_it_reaches_the_difference_of_a_close_pair(correlation, rng):
    u, other = rng.standard_normal((2, 2 * N))
    v = correlation * u + np.sqrt(1 - correlation**2) * other
    release, record = released({"u": u, "v": v, **confounded((u - v) / np.std(u - v), rng)}, 2)
    assert record.links.correlations.values[0, 1] == pytest.approx(correlation, abs=0.1)
    assert_finds(release.estimate(), 1, 0.1)


SHAPES = {
    "a step": lambda u, v: 2.5 * (u > 0.6) - 1,
    "a product": lambda u, v: u * v,
    "a square": lambda u, v: 0.7 * (u * u - 1),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_search_finds_what_a_line_misses(shape, rng):
    """Least squares is off by 0.3 or more."""
    u, v, other = rng.standard_normal((3, 2 * N))
    release, _ = released({"u": u, "v": v, "other": other, **confounded(shape(u, v), rng)}, 2)
    assert any(charge.name.startswith("pick") for charge in release.privacy.charges)
    assert_finds(release.estimate(), 1, 0.1)


def test_labels_too_many_to_fit_are_compared_within(rng):
    site = rng.integers(400, size=2 * N)
    columns = {"site": site, **confounded(rng.standard_normal(400)[site], rng)}
    release, _ = released(columns, 2, site={"categories": list(range(400))})
    assert any("within cells" in charge.name for charge in release.privacy.charges)
    assert_finds(release.estimate(), 1, 0.1)


def test_a_gap_names_the_column_and_the_label_that_lack_an_arm(rng):
    u, site = rng.standard_normal(N), rng.integers(4, size=N)
    columns = {"u": u, "site": site, **confounded(u / 2, rng)}
    columns["t"] *= site != 2
    release, record = released(columns, 2, site={"categories": [0, 1, 2, 3]})
    (gap,) = record.gaps
    assert (gap.arm, gap.column, gap.codes) == (1, 1, (2,)) and gap.share == pytest.approx(0.25, abs=0.04)
    assert any("site" in note for note in release.estimate().notes)


def test_the_outcomes_marginal_gives_a_small_trials_arms_their_level(rng):
    errors = []
    for seed in range(10):
        t = rng.integers(2, size=800)
        columns = {"u": rng.standard_normal(800), "t": t, "y": 1 * (rng.random(800) < 0.3 + 0.2 * t)}
        release, _ = released(
            columns, 1, seed, y={"categories": [0, 1]}, treatment={"column": "t", "randomised": True}
        )
        mean = release.estimate("mean", arm=0)
        errors.append((mean.value - 0.3, mean.std_error))
    actual, stated = np.sqrt(np.mean(np.square(errors), axis=0))
    assert actual < 1.3 * stated < 0.1  # the scores alone give 0.15


def test_good_overlap_has_no_gap(rng):
    u = rng.standard_normal(N)
    _, record = released({"u": u, **confounded(u / 2, rng)}, 2)
    assert not record.gaps and record.means[0].unreached.max() < 0.1


def test_noisy_counts_in_a_small_table_are_not_taken_for_a_gap(rng, monkeypatch):
    monkeypatch.setattr(overlap, "_UNREACHED_TO_LOOK", -1)
    gaps = 0
    for seed in range(25):
        u, v = rng.standard_normal((2, 1000))
        _, record = released({"u": u, "v": v, **confounded((u + v) / 2, rng)}, 1, seed)
        gaps += len(record.gaps)
    assert gaps == 0


@pytest.mark.parametrize(("share", "seed"), [(0.1, 0), *((0.01, seed) for seed in range(8))])
def test_an_outcome_that_is_nearly_always_zero_keeps_its_effect(share, seed, rng):
    u, t = rng.standard_normal(2 * N), rng.integers(2, size=2 * N)
    y = (rng.random(2 * N) < share * (1 + t)) * rng.uniform(2500, 7500, 2 * N)
    release, _ = released({"u": u, "t": t, "y": y}, 1, seed, y={"bounds": [0, 10_000]})
    assert_finds(release.estimate(), 5000 * share, 4 * 2 * y.std() / np.sqrt(2 * N))


def test_an_effect_that_lies_in_a_long_tail_is_not_clipped_away(rng):
    truth, covered = np.exp(1.4**2 / 2) - np.exp(1 / 2), 0
    for seed in range(12):
        u, t = rng.standard_normal(2 * N), rng.integers(2, size=2 * N)
        y = np.exp(rng.standard_normal(2 * N) * (1 + 0.4 * t))
        release, _ = released({"u": u, "t": t, "y": y}, 1, seed, y={"bounds": [0, 1e5]})
        low, high = release.estimate().ci
        covered += truth / 10 < low < truth < high
    assert covered >= 9


def test_an_empty_arm_is_unknown(rng):
    u = rng.standard_normal(N)
    release, _ = released({"u": u, "t": np.zeros(N), "y": u}, 1)
    assert not release.estimate().known


def test_weak_curves_in_many_covariates_are_found_together(rng):
    """Least squares is off by 0.2, and no one covariate gives a tenth of that."""
    x = rng.standard_normal((12, 2 * N))
    index = (np.abs(x) - 0.8).sum(axis=0) * 0.22
    release, _ = released({f"x{j}": own for j, own in enumerate(x)} | confounded(index, rng), 2)
    assert any(charge.name == "curvature: agreement" for charge in release.privacy.charges)
    assert_finds(release.estimate(), 1, 0.055)


def test_a_product_with_a_labels_own_effect_is_found(rng):
    """The commonest labels' effects cancel, so only their order by the fit shows it."""
    label, u = rng.integers(12, size=4 * N), rng.standard_normal(4 * N)
    effect = np.where(label % 2, 0.7, -0.7)
    columns = {"label": label, "u": u, **confounded(effect * (1 + u), rng)}
    release, _ = released(columns, 2, label={"categories": list(range(12))})
    assert_finds(release.estimate(), 1, 0.06)


def test_an_outcome_model_that_fell_short_is_calibrated(rng, monkeypatch):
    found = []

    def cut_short(people, fit, share):
        coefficients = fit.models.coefficients * [[1], [0.7]]
        short = replace(fit, models=replace(fit.models, coefficients=coefficients))
        result = calibrated(people, short, share)
        found.extend(own.models.coefficients[1, 1:5] for own in (fit, result.fit))
        return result

    monkeypatch.setattr(checks, "calibrated", cut_short)
    x = rng.standard_normal((4, 2 * N))
    released(dict(zip("abcd", x, strict=True)) | confounded(x.sum(axis=0) / 2, rng), 4)
    assert found[1] == pytest.approx(found[0], rel=0.1)


def test_a_fit_that_was_searched_on_a_sample_ends_on_more_rows(rng, monkeypatch):
    monkeypatch.setattr(scales, "_FITTING_ROWS", N // 2)
    monkeypatch.setattr(scales, "_FITTING_PRECISION", 0)
    x, slopes = rng.standard_normal((4, 2 * N)), np.array([0.8, -0.5, 0.3, 0])
    release, record = released(dict(zip("abcd", x, strict=True)) | confounded(slopes @ x, rng), 4)
    first, *_, last = (m for m in release.measurements if "gradient" in m.name)
    assert last.sd < first.sd / 4 and np.abs(record.links.adjusted.values).max() < 0.1
    assert_finds(release.estimate(), 1, 0.04)
