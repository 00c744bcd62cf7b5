import numpy as np
import pytest

from causal_aim import Budget
from causal_aim.data.binning import Binning
from causal_aim.data.maps import from_request
from causal_aim.data.rows import Rows
from causal_aim.mechanisms.gram import measure_gram
from causal_aim.privacy.noise import SeededNoise
from causal_aim.tables.table import MemoryTable
from tests.theory.clinic import SCHEMA

BINNING = Binning.from_edges(SCHEMA.covariates, [(35, 50, 65), (), ()])


@pytest.mark.parametrize("kind", ["one_hot", "splines", "fourier"])
def test_replacing_a_row_stays_within_the_sensitivity_and_can_come_near_it(kind):
    features, rng = from_request(kind)(BINNING), np.random.default_rng(0)
    rows = Rows(
        BINNING.decode(rng.integers([[5], [4], [2]], size=(3, 40)), rng), rng.random(40) < 0.5, np.ones(40)
    )
    answers = []
    for i in range(40):
        # The same noise each time, so that it cancels between neighbours.
        budget = Budget(1e6, 1e-6, noise=SeededNoise(np.random.default_rng(0)))
        answers.append(measure_gram(MemoryTable(SCHEMA, 1, rows[i : i + 1]), features, budget, 1.0).values)
    moves = np.linalg.norm(np.array(answers)[:, None] - answers, axis=2)
    assert 0.95 < moves.max() / budget.ledger().charges[0].sensitivity <= 1
    expected = [(features(rows.x) * (rows.t == arm)) @ features(rows.x).T / 40 for arm in (0, 1)]
    np.testing.assert_allclose(np.mean(answers, axis=0), np.ravel(expected), atol=0.02)
