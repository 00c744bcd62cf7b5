from dataclasses import replace

import numpy as np
import pytest

from causal_aim.data.rows import Rows
from causal_aim.errors import InputError
from causal_aim.harness.catalogue import Variant, draw
from causal_aim.harness.methods.paper import marginal_tvd, public_design
from causal_aim.harness.trial import Trial


def run(method, dataset="ihdp", replication=0, epsilon=1.0, **settings):
    data = draw(dataset, replication)
    trial = Trial(
        draw=data, epsilon=epsilon, delta=len(data.rows) ** -2.0, rng=np.random.default_rng(replication)
    )
    return Variant.of("method", method, settings).build()(trial), data.truth


def coverage(method, replications, **options):
    runs = (run(method, replication=r, **options) for r in range(replications))
    return np.mean(
        [result.effects["ate"].ci[0] < truth["ate"] < result.effects["ate"].ci[1] for result, truth in runs]
    )


@pytest.mark.parametrize("method", ["causal_nami", "binned_oracle", "dp_difference"])
def test_honest_methods_cover(method):
    assert coverage(method, 20) >= 0.9


@pytest.mark.parametrize("method", ["causal_naive", "mst_style", "aim_style", "zero"])
def test_naive_methods_do_not(method):
    assert coverage(method, 20) <= 0.4


def test_mirrored_draws_remove_the_bias_that_noise_causes_on_acic():
    errors = {}
    for posterior in ("flat", "mirrored"):
        result, truth = run("causal_nami", "acic", epsilon=5, posterior=posterior)
        errors[posterior] = abs(result.effects["ate"].value - truth["ate"])
    assert errors["mirrored"] < errors["flat"] / 2


@pytest.mark.parametrize("dataset", ["ihdp", "smokeban"])
@pytest.mark.parametrize("method", ["causal_nami_paper", "causal_aim_nami_paper"])
def test_the_papers_methods_have_its_own_noise_and_draws_even_for_a_yes_or_no(method, dataset):
    data, epsilon, delta = draw(dataset), 2.0, 1e-7
    trial = Trial(draw=data, epsilon=epsilon, delta=delta, rng=np.random.default_rng(0))
    release = Variant.of("method", method, {}).build().release(trial)
    # Causal-AIM measures one covariate at a time, on a sixth of the budget.
    norm, shares = (1, 6) if "aim" in method else (len(data.schema.covariates) ** 0.5, 1)
    sensitivity = 2 * norm * np.sqrt(1 + 5**2) / len(data.rows)
    sigma = sensitivity * np.sqrt(2 * np.log(1.25 * shares / delta)) * shares / epsilon
    assert [m.sd for m in release.measurements] == pytest.approx([sigma] * max(shares - 1, 1), rel=1e-4)
    assert release.design["calibration"]["posterior"] == "flat"


def test_the_papers_sensitivity_is_refused_where_a_smaller_epsilon_is_not_the_same():
    with pytest.raises(InputError, match="classical accounting"):
        Variant.of("method", "causal_nami_paper", {"accounting": "analytic"}).build()


@pytest.mark.parametrize(
    "method", ["causal_nami", "causal_aim_nami", "hybrid_nami", "binned_oracle", "oracle"]
)
def test_every_estimand_comes_from_one_release(method):
    result, _ = run(method, "lalonde", estimands=["ate", "att", "atc", "subgroup"])
    assert len({effect.value for effect in result.effects.values()}) == 4
    assert result.effects["ate"].value == run(method, "lalonde")[0].effects["ate"].value


def test_causal_aim_logs_its_choices_and_its_calibration():
    extras = run("causal_aim_nami", rounds=3)[0].extras
    assert len(set(extras["selected"].split())) == 3
    assert extras["calgap"] == pytest.approx(20 * extras["residual"] * draw("ihdp").outcome_spread)


def test_the_bias_aware_method_logs_the_plain_interval_too():
    effects = run("causal_nami_bias_aware", "lalonde")[0].effects
    assert effects["ate"].value == effects["plain"].value
    assert effects["ate"].std_error > effects["plain"].std_error


def test_without_noise_dp_difference_is_the_difference_of_means():
    assert run("dp_difference", "lalonde", epsilon=1e6)[0].effects["ate"].value == pytest.approx(
        1794.34, abs=0.1
    )


def test_no_covariate_collapses_to_one_bin():
    assert min(public_design(draw("acic"), 5)[0].sizes) == 2


def test_tvd_is_half_the_absolute_difference_averaged_over_covariates():
    data = draw("lalonde")
    binning = public_design(data, 5)[0]
    shares = [np.bincount(codes) / len(codes) for codes in binning.encode(data.rows.x)]
    shares[0] = shares[0] + [0.1, -0.1, 0, 0, 0]
    assert marginal_tvd(binning, data.rows.x, shares) == pytest.approx(0.1 / 8)


@pytest.mark.parametrize(
    "settings", [{"draws": 0}, {"rho": -1}, {"estimands": ["att"]}, {"row_cap": 3}, {"posterior": "x"}]
)
def test_a_bad_setting_is_refused_before_any_work(settings):
    with pytest.raises(InputError):
        Variant.of("method", "causal_nami", settings).build()


def test_a_mostly_zero_covariate_with_blanks_keeps_two_levels():
    data = draw("lalonde")
    column = [covariate.name for covariate in data.schema.covariates].index("re74")
    x = data.rows.x.copy()
    x[column], x[column, :20], x[column, -1] = 0, 5000, np.nan
    binning, _ = public_design(replace(data, rows=Rows(x, data.rows.t, data.rows.y)), 5)
    assert binning.levels[column] == 2
