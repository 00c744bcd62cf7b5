import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from causal_aim import Budget, InputError
from causal_aim.privacy.budget import OverspendError
from causal_aim.privacy.noise import SecureNoise, SeededNoise
from causal_aim.tables.table import UNIT, Totals

TOTALS = Totals(np.array([30 * UNIT, 70 * UNIT]), 100)


def test_overspending_is_refused_and_costs_nothing():
    budget = Budget(1, 1e-6)
    budget.gaussian("first", TOTALS, sensitivity=1, share=0.7)
    with pytest.raises(OverspendError, match=r"'second' asks for 0\.31 of the budget, and 0\.3 is left"):
        budget.select("second", np.zeros(2), sensitivity=1, share=0.31)
    assert [charge.name for charge in budget.ledger().charges] == ["first"]


def test_the_accounting_is_fixed_by_the_first_charge():
    budget = Budget(1, 1e-6)
    budget.gaussian("first", TOTALS, sensitivity=1, share=0.5)
    with pytest.raises(OverspendError, match="cannot change"):
        budget.use("pure")


@pytest.mark.parametrize(("accounting", "noise"), [("pure", "gaussian"), ("analytic", "laplace")])
def test_noise_that_the_accounting_cannot_price_is_refused(accounting, noise):
    with pytest.raises(InputError, match="cannot be charged"):
        getattr(Budget(1, 1e-6, accounting=accounting), noise)("sums", TOTALS, sensitivity=1)


@pytest.mark.parametrize("bad", [{"share": 0}, {"share": -0.5}, {"share": np.nan}, {"sensitivity": 0}])
def test_a_share_or_sensitivity_that_would_cost_nothing_is_refused(bad):
    with pytest.raises(InputError):
        Budget(1, 1e-6).gaussian("sums", TOTALS, **{"sensitivity": 1, **bad})


@pytest.mark.parametrize(
    ("epsilon", "delta"), [(0, 1e-6), (np.inf, 1e-6), ("1", 1e-6), (True, 1e-6), (1, 0), (1, 1)]
)
def test_a_bad_epsilon_or_delta_is_refused(epsilon, delta):
    with pytest.raises(InputError, match="must be a finite number"):
        Budget(epsilon, delta)


def test_only_unseeded_noise_is_private():
    assert Budget(1, 1e-6).ledger().private
    assert not Budget(1, 1e-6, noise=SeededNoise(np.random.default_rng(0))).ledger().private


@pytest.mark.parametrize(
    "noise", [SecureNoise(), SeededNoise(np.random.default_rng(0))], ids=["opendp", "seeded"]
)
def test_selection_follows_the_exponential_mechanism_and_not_one_30_percent_sharper(noise):
    utilities = np.array([0.0, 2.0, 4.0, 5.0])
    counts = np.bincount([noise.select(utilities, 2.0) for _ in range(6000)], minlength=4)
    assert stats.chisquare(counts, 6000 * softmax(utilities / 2)).pvalue > 1e-8
    assert stats.chisquare(counts, 6000 * softmax(utilities / 1.4)).pvalue < 1e-8


@pytest.mark.parametrize(("noise", "law"), [("gaussian", stats.norm), ("laplace", stats.laplace)])
def test_seeded_noise_has_the_same_distribution_as_the_secure(noise, law):
    errors = getattr(SeededNoise(np.random.default_rng(0)), noise)(np.zeros(5000, np.int64), 1e6) / 1e6
    assert stats.kstest(errors, law.cdf).pvalue > 0.01


@pytest.mark.parametrize("utility", [np.nan, np.inf])
def test_a_selection_refuses_a_utility_that_is_not_finite_and_spends_nothing(utility):
    budget = Budget(1, 1e-6)
    with pytest.raises(InputError, match="not finite"):
        budget.select("pick", np.array([0, utility]), sensitivity=1, share=1)
    budget.select("pick", np.array([0, 1.0]), sensitivity=1, share=1)
