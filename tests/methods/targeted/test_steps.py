"""A design for each step, in which the method is right with the step and wrong without it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit

from causal_aim.data.rows import Rows
from causal_aim.harness.catalogue import draw
from causal_aim.harness.methods.targeted import Targeted
from causal_aim.harness.trial import Trial
from causal_aim.methods.targeted.analyse import TargetedAnalysis
from causal_aim.methods.targeted.analyse.adjusted import Adjusted
from causal_aim.methods.targeted.measure import adjusted, basis, fitting, moments, scores
from causal_aim.methods.targeted.measure.emphasis import EFFECT
from causal_aim.methods.targeted.measure.moments import Moments
from causal_aim.methods.targeted.measure.picks import Searcher
from causal_aim.methods.targeted.measure.plan import Plan
from causal_aim.methods.targeted.measure.population import Population
from causal_aim.methods.targeted.measure.steps import Solver
from causal_aim.methods.targeted.record import NOTHING, Noisy
from causal_aim.privacy.budget import Budget
from causal_aim.privacy.noise import SeededNoise
from causal_aim.schema.schema import Schema
from causal_aim.tables.table import MemoryTable
from tests.clinics import clinics, released

pytestmark = pytest.mark.slow

UNMEASURED = Moments(correlations=None, error=10**-0.5, squares=None)


def table_of(x, log_odds, control, effect, rng, bounds=(-100, 100), **spec):
    t = rng.random(x.shape[1]) < expit(log_odds)
    covariates = {f"x{j}": {"bounds": [-5, 5], "complete": True} for j in range(len(x))}
    outcome = {"column": "y", "bounds": list(bounds)}
    schema = Schema.from_dict(
        {"treatment": {"column": "t"}, "outcome": outcome, "covariates": covariates, **spec}
    )
    return MemoryTable(schema, len(t), Rows(x.clip(-5, 5), t, np.clip(control + t * effect, *bounds)))


def linear(seed, n=4000, d=30, shared=0.0, selection=1.0, intercept=0.0, noise=1.0, effect=1.0):
    """Every covariate confounds a little. They have the part `shared` of their variance in common."""
    rng = np.random.default_rng(seed)
    x = np.sqrt(shared) * rng.standard_normal(n) + np.sqrt(1 - shared) * rng.standard_normal((d, n))
    index = x.sum(axis=0) / x.sum(axis=0).std()
    return table_of(x, intercept + selection * index, index + noise * rng.standard_normal(n), effect, rng)


def effects(make, runs, estimand="ate", **settings):
    return [released(make(seed), seed=seed, **settings).estimate(estimand) for seed in range(runs)]


def bias(found, truth=1.0):
    return abs(np.mean([effect.value for effect in found]) - truth)


def coverage(found, truth=1.0):
    return np.mean([effect.ci[0] < truth < effect.ci[1] for effect in found])


def width(found):
    return np.median([effect.std_error for effect in found])


def outcome_record(table, seed=0, **settings):
    return TargetedAnalysis(released(table, seed=seed, **settings)).record.outcomes[0]


@pytest.fixture
def both(monkeypatch):
    """A figure with the step, and then with `replacement` in its place."""

    def figures(figure, owner, name, replacement):
        with_step = figure()
        monkeypatch.setattr(owner, name, replacement)
        return with_step, figure()

    return figures


def test_the_window_saves_loose_bounds(both):
    def figure():
        return width(effects(lambda seed: clinics(3000, seed=seed, looseness=20)[0], 5))

    ours, without = both(figure, adjusted, "outcome_window", lambda table, *_: table.schema.outcome.bounds)
    assert ours < 0.75 * without


def test_zooming_finds_covariates_inside_loose_bounds(both):
    def figure():
        return bias(effects(lambda seed: clinics(8000, seed=seed, looseness=30)[0], 4))

    ours, without = both(figure, Plan, "zooms", 1)
    assert ours < 0.5 * without


def test_the_correlations_give_the_fit_its_curvature(both):
    def figure():
        return width(effects(lambda seed: linear(seed, 8000, d=10, shared=0.8), 5))

    ours, without = both(figure, adjusted, "measure_moments", lambda *_: UNMEASURED)
    assert ours < 0.7 * without


def test_the_correction_allows_for_lines_that_noisy_marginals_left_too_narrow(both):
    def rare_values(seed, n=8000, d=24):
        rng = np.random.default_rng(seed)
        x = 1.0 * (rng.random((d, n)) < np.where(np.arange(d) % 2, 0.003, 0.5)[:, None])
        index = ((x.T - x.mean(axis=1)) / x.std(axis=1)).sum(axis=1) / np.sqrt(d)
        labels = {f"x{j}": {"categories": [0, 1], "complete": True} for j in range(d)}
        return table_of(x, index, index + rng.standard_normal(n), 1.0, rng, covariates=labels)

    ones = property(lambda self: np.ones(len(self.basis.features)))
    ours, without = both(lambda: effects(rare_values, 8), Population, "narrowing", ones)
    assert bias(ours) / width(ours) < 0.8 * bias(without) / width(without)


def test_the_line_search_stops_a_step_that_would_overshoot(both, monkeypatch):
    monkeypatch.setattr(adjusted, "measure_moments", lambda *_: UNMEASURED)

    def figure():
        return outcome_record(linear(0, 20_000, d=6, shared=0.8)).adjustment.residual_sd

    ours, without = both(figure, fitting, "step_length", lambda *_: 1.0)
    assert ours < 0.75 * without


def test_the_residuals_limit_follows_them_down(both):
    def figure():
        return width(effects(lambda seed: linear(seed, 6000, d=4, noise=0.1), 4))

    ours, without = both(figure, fitting, "rescaled", lambda table, budget, signals, *_: signals)
    assert ours < 0.6 * without


def test_the_propensity_model_removes_what_the_outcome_model_cannot(both):
    def cubic(seed):
        rng = np.random.default_rng(seed)
        x = rng.uniform(-2, 2, (1, 20_000))
        return table_of(x, 1.5 * x[0], 2 * np.tanh(3 * x[0]) + rng.standard_normal(20_000), 1.0, rng)

    def figure():
        return bias(effects(cubic, 3, features=1e-4, picks=0))

    ours, without = both(figure, Solver, "propensity_step", lambda self, *_: 0.0)
    assert ours < 0.1 and without > 0.2


def test_the_correction_removes_the_bias_that_shrinkage_leaves(both):
    real = fitting.Fitter.correction

    def none(fitter):
        return replace(real(fitter), table=np.zeros(fitter.population.basis.layout.size))

    ours, without = both(lambda: bias(effects(linear, 20)), fitting.Fitter, "correction", none)
    assert ours < 0.5 * without


def test_the_corrections_noise_is_in_the_interval(both):
    def figure():
        return coverage(effects(lambda seed: linear(seed, 4000, d=30), 40))

    ours, without = both(
        figure,
        adjusted,
        "Remainder",
        lambda in_model, outside, kind=adjusted.Remainder: kind(in_model=0.0, outside=0.0),
    )
    assert ours >= 0.92 > without


@pytest.mark.parametrize("shape", ["threshold", "interaction"])
def test_the_search_adds_the_shape_that_confounds(both, shape):
    def figure():
        return bias(effects(lambda seed: clinics(10_000, shape, seed)[0], 3, features=0.005))

    ours, without = both(figure, Searcher, "pick", lambda self, basis, *_: basis)
    assert ours < 0.1 and without > 0.25


def test_what_the_search_still_finds_widens_the_interval(both):
    def figure():
        return coverage(
            effects(lambda seed: clinics(10_000, "interaction", seed)[0], 10, features=0.005, picks=0)
        )

    ours, without = both(figure, Searcher, "measure_outside", lambda *_: 0.0)
    assert ours >= 0.8 and without == 0


@pytest.mark.parametrize(
    ("d", "step"), [(25, (moments, "_CLEAR", 2.0)), (8, (fitting, "step_length", lambda *_: 1.0))]
)
def test_confounding_by_the_difference_of_two_close_covariates_is_removed(both, d, step):
    def close_pair(seed):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((d, 800 * d))
        x[1] = 0.87 * x[0] + 0.5 * x[1]
        index = 2 * (x[0] - x[1])
        return table_of(x, index, index + rng.standard_normal(800 * d), 1.0, rng)

    ours, without = both(lambda: bias(effects(close_pair, 40)), *step)
    assert ours < 0.08 and without > 1.2 * ours  # unadjusted, it is 0.8


def test_a_step_that_takes_back_the_last_is_damped(both, monkeypatch):
    monkeypatch.setattr(adjusted, "measure_moments", lambda *_: UNMEASURED)
    monkeypatch.setattr(fitting, "step_length", lambda *_: 1.0)

    def figure():
        found = effects(lambda seed: linear(seed, 20_000, d=4, shared=0.5), 3)
        return np.sqrt(np.mean([(effect.value - 1) ** 2 + effect.std_error**2 for effect in found]))

    ours, without = both(figure, fitting, "settled", lambda step, *_: step)
    assert ours < 0.25 and without > 10 * ours


def test_curves_that_a_copula_gets_wrong_do_not_make_the_fit_diverge():
    # Earnings in two years are 0 together, or at their ceiling together, far more often than a copula has it.
    data = draw("lalonde_cps", 8, 777)
    trial = Trial(draw=data, epsilon=4, delta=len(data.rows) ** -2.0, rng=np.random.default_rng([777, 8]))
    assert Targeted().release(trial).estimate("att").std_error < 2 * data.std_errors["att"]


def test_a_rare_arm_in_a_large_table_gets_more_rounds_within_the_budget():
    def rounds(intercept):
        rng = np.random.default_rng(0)
        x = rng.standard_normal((2, 100_000))
        groups = {f"g{k}": f"x0 > {k / 4}" for k in range(3)}
        table = table_of(x, intercept + x[0], x[0] + x[1], 1.0, rng, subgroups=groups)
        charges = released(table).privacy.charges
        assert sum(charge.share for charge in charges) == pytest.approx(1)
        return sum(charge.name.startswith("propensity gradient") for charge in charges)

    assert (rounds(0), rounds(-4.8)) == (7, 8)


def test_a_rare_arm_is_counted_again(both):
    def figure():
        tables = [linear(seed, 15_000, d=3, intercept=-4.8) for seed in range(12)]
        return np.std(
            [outcome_record(t, seed).arms[0].treated_share / t.rows.t.mean() for seed, t in enumerate(tables)]
        )

    ours, without = both(figure, adjusted, "recounted", lambda table, budget, arms, most: arms)
    assert ours < 0.6 * without


def test_a_rare_arms_propensity_is_calibrated_to_its_size(both):
    def figure():
        errors = []
        for seed in range(8):
            table = draw("lalonde_cps", seed).table
            propensity, _ = TargetedAnalysis(released(table, seed=seed)).synthesiser.predict(table.rows.x)
            errors.append(np.log(propensity.mean() / table.rows.t.mean()))
        return np.sqrt(np.mean(np.square(errors)))

    ours, without = both(
        figure, fitting, "calibrated", lambda table, budget, population, signals, *_: signals
    )
    assert ours < 0.75 * without


def test_a_rare_arm_gets_a_usable_effect_of_its_own(both):
    def figure():
        return width(effects(lambda seed: linear(seed, 20_000, d=3, intercept=-4.8), 6, "att"))

    ours, without = both(figure, adjusted, "default_estimand", lambda *_: "ate")
    assert ours < 0.25 < without


def test_overlap_is_counted_in_the_real_rows(both):
    def figure():
        rng = np.random.default_rng(0)
        x = rng.choice([-1.0, 1.0], (3, 40_000))
        x[2] = x[0] * x[1]  # which no copula can show
        table = table_of(x, 0.7 * x.sum(axis=0), rng.standard_normal(40_000), 1.0, rng)
        strata = outcome_record(table, features=1e-4, picks=0).adjustment.strata[0]
        return strata.masses[strata.log_odds > 1.4].sum()

    ours, without = both(figure, adjusted, "counted", lambda table, budget, signals, strata, share: strata)
    assert ours == pytest.approx(0.25, abs=0.03) and without < 0.2


def test_levelling_centres_the_score(both, monkeypatch):
    monkeypatch.setattr(Solver, "outcome_step", lambda self, *_: 0.0)  # so that the level starts far off

    def figure():
        score = outcome_record(clinics(20_000)[0]).adjustment.scores[0]
        return abs(score.contrast @ score.arm_means - 1)

    ours, without = both(figure, adjusted, "levelled", lambda table, budget, signals, *_: signals)
    assert ours < 0.3 < without


def test_the_slope_carries_an_effect_to_another_population(both):
    table, truth = clinics(12_000, effect=lambda z: 1 + 0.7 * (z[0] + z[1]), estimands=["att"])

    def figure():
        return bias(
            effects(lambda seed: table, 5, "atc", effect_noise=0, other_estimand=1e-6),
            truth[~table.rows.t].mean(),
        )

    ours, without = both(figure, adjusted, "measure_effect_slope", lambda *_: NOTHING)
    assert ours < 0.2 and without > 0.3


def long_tail(seed, n=10_000):
    """Treatment triples a lognormal outcome."""
    rng = np.random.default_rng(seed)
    x, control = rng.standard_normal((2, n)), np.exp(1.2 * rng.standard_normal(n) - 0.72)
    return table_of(x, 0.5 * x[0] - 1.5, control, 2 * control, rng, bounds=(0, 2000))


def test_the_tails_are_counted_to_place_the_window(both):
    def blind(table, budget, name, share, scores, prior, typical_chance):
        sure = replace(prior, log_posterior=50 * prior.log_posterior)
        return sure, sure

    ours, without = both(lambda: bias(effects(long_tail, 25), 2), scores, "measure_tails", blind)
    assert ours < 0.6 * without


def test_what_clipping_took_is_added_back(both):
    ours, without = both(lambda: bias(effects(long_tail, 25), 2), scores, "revised", lambda *_: NOTHING)
    assert ours < without - 0.05


def test_the_score_is_divided_by_its_measured_weight(both):
    def figure():
        # The subgroup is 2% of the public population, which cannot show that its two conditions go together.
        rng = np.random.default_rng(0)
        x = rng.standard_normal((2, 40_000))
        x[1] = np.abs(x[0]) * rng.choice([-1, 1], 40_000)
        both_far = "(x0 > 1.3 or x0 < -1.3) and (x1 > 1.3 or x1 < -1.3)"
        effect = 1 + 2.0 * (np.abs(x[0]) > 1.3)
        table = table_of(x, 0 * x[0], rng.standard_normal(40_000), effect, rng, subgroups={"far": both_far})
        return abs(released(table, 4, effect_noise=0).estimate(where="far").value - 3)

    ours, without = both(
        figure, scores.Scorer, "_weight", lambda self, strata, seen: Noisy(self._expected_weight(strata), 0)
    )
    assert ours < 0.3 < 1 < without


def test_weak_overlap_is_said_and_allowed_for(both):
    draws = [draw("weak_overlap", seed, extra_effect=6) for seed in range(30)]

    def figure():
        found = effects(lambda seed: draws[seed].table, 30, epsilon=4)
        assert np.mean(["Overlap is weak" in str(effect) and "ato" in str(effect) for effect in found]) > 0.9
        return np.mean([e.ci[0] < d.truth["ate"] < e.ci[1] for e, d in zip(found, draws, strict=True)])

    ours, without = both(figure, Adjusted, "_unreached", lambda *_: 0.0)
    assert ours >= 0.8 > without  # over 150 replications, ours is 0.89


def test_arms_that_look_alike_are_spared_the_noise_of_weighting(both):
    def figure():
        found = effects(lambda seed: linear(seed, 2400, d=50, selection=0), 40)
        return np.sqrt(np.mean([(effect.value - 1) ** 2 for effect in found]))

    ours, without = both(figure, adjusted, "measure_imbalance", lambda *_: (1.0, True))
    assert ours < 0.9 * without


def test_a_large_tables_heaped_values_are_counted_in_the_models_own_cells(both):
    table = draw("stress", 0, people="ihdp", n=60_000, confounders=60).table

    def figure():
        marginals = TargetedAnalysis(released(table, epsilon=2)).synthesiser.marginals
        pairs = zip(marginals.binning.encode(table.rows.x), marginals.masses, strict=True)
        return max(np.abs(np.bincount(c, minlength=len(m)) / table.n - m).max() for c, m in pairs)

    ours, without = both(figure, Plan, "large", False)
    assert ours < 0.01 and without > 3 * ours


def large_misfit(shape, runs=2):
    """The outcome model's root mean square error, in tables of 60,000 rows that `shape` confounds."""
    errors = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        x = rng.standard_normal((2, 60_000))
        table = table_of(x, shape(x), shape(x) + rng.standard_normal(60_000) / 4, 1.0, rng)
        _, means = TargetedAnalysis(released(table, seed=seed)).synthesiser.predict(table.rows.x)
        errors.append(np.std(np.where(table.rows.t, means[1] - 1, means[0]) - shape(x)))
    return np.mean(errors)


def test_a_large_table_follows_a_picked_number_through_more_steps_than_it_can_pick(both):
    ours, without = both(
        lambda: large_misfit(lambda x: np.sign(np.sin(5 * x[0]))), basis, "_halvings", lambda *_: []
    )
    assert ours < 0.7 * without


def test_a_large_table_keeps_a_products_tails(both):
    ours, without = both(lambda: large_misfit(lambda x: x[0] * x[1]), Plan, "product_limit", 3.5)
    assert ours < 0.8 * without


def test_a_large_table_fits_three_more_rounds_after_its_last_pick():
    table = linear(0, n=60_000, d=2)
    names = [charge.name.split(".")[0] for charge in released(table).privacy.charges]
    searched, fitted = (
        max(int(name.split()[-1]) for name in names if name.startswith(step))
        for step in ("search", "outcome gradient")
    )
    assert fitted - searched == 3


def test_a_large_tables_curves_are_not_shrunk_along_with_a_parabola(both):
    table = draw("stress", 0, people="ihdp", n=60_000).table
    plan = Plan(schema=table.schema, n=table.n, mu=0.4, emphasis=EFFECT)
    budget = Budget(2, 1e-10, noise=SeededNoise(np.random.default_rng(0)))
    marginals = adjusted.measure_marginals(table, table, budget, plan, (-3, 3), 1)[0][:-1]

    def figure():
        features = basis.Basis.of(marginals, plan).features
        return sum(f.values**2 @ marginals.masses[f.column] < 0.5 for f in features if f.kind == basis.CURVE)

    ours, without = both(figure, basis, "_UNSHRUNK", 0)
    assert ours < without / 2
