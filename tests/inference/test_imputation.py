import numpy as np
import pytest

from causal_aim.inference.approximation import score_moments
from causal_aim.inference.effect import Question
from causal_aim.inference.imputation import Imputation, impute
from causal_aim.inference.pooling import pool
from causal_aim.inference.workload import read
from causal_aim.mechanisms import causal
from causal_aim.schema.where import Where
from tests import plain
from tests.wards import budget, wards

TABLE = wards(300)
RECONSTRUCTION = read(causal.release(TABLE, budget(3))).reconstruction


def run(questions=None, **settings):
    return impute(
        RECONSTRUCTION, 300, questions or [Question()], Imputation(**settings), np.random.default_rng(0)
    )


def test_equals_the_plain_analysis_of_the_same_copies():
    rng, answers = np.random.default_rng(0), []
    rng.integers(2**63)  # the subgroups' stream
    for fit in RECONSTRUCTION.fits(5, rng):
        copy = RECONSTRUCTION.sample(fit.model, [1500, 1500], rng)
        answers.append(
            plain.doubly_robust(copy.codes, fit.model.sizes, copy.t, 10 * copy.y, np.arange(3000) >= 1500)
        )
    [effect] = run(draws=5, real_variance=False).effects
    assert effect.ci == pytest.approx(pool(*np.transpose(answers)).ci, abs=1e-3)


def test_the_sampling_variance_is_that_of_the_real_tables_size():
    [real], [synthetic] = run(draws=1).effects, run(draws=1, real_variance=False).effects
    assert real.std_error == pytest.approx(10**0.5 * synthetic.std_error)


def test_more_questions_change_no_answer():
    subgroup = Question(where=Where.parse("age >= 40", TABLE.schema.covariates))
    assert run([subgroup, Question(estimand="att"), Question()]).effects[2] == run().effects[0]


def test_the_bias_aware_variance_adds_the_squared_approximation():
    imputed = run(bias_aware=True)
    [wide], [narrow] = imputed.effects, imputed.plain
    approximation = wide.diagnostics["approximation"]
    assert narrow == run().effects[0]
    assert approximation > 0
    assert wide.ci[1] - wide.value == pytest.approx(1.959964 * np.hypot(narrow.std_error, approximation))
    assert wide.diagnostics["diagnostic_ratio"] == pytest.approx(approximation / narrow.std_error)


def test_the_dictionary_sees_an_interaction_that_one_hot_features_miss():
    codes = np.tile([[0, 0, 1, 1], [0, 1, 0, 1]], 50).astype(np.uint16)
    scores = np.where(codes[0] == codes[1], 8.0, 2.0)
    assert score_moments(codes, (2, 2), scores) == pytest.approx([0, 0, 0, 0, 3])


@pytest.mark.parametrize(
    ("cap", "n", "rows"), [(20_000, 747, 7470), (20_000, 10**7, 20_000), (None, 4802, 48_020)]
)
def test_the_cap_bounds_the_rows(cap, n, rows):
    assert Imputation(row_cap=cap).rows(n) == rows
