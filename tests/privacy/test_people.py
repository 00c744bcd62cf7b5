"""The replay, noise and ledger checks on joint studies, with a whole person replaced."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from causal_aim.api import checked_table, mechanism_of
from causal_aim.harness.replay import Run, movements
from causal_aim.methods.joint.measure.people import Weigher
from causal_aim.privacy.noise import SecureNoise
from causal_aim.tables.table import UNIT
from tests.privacy.extremes import kind_of
from tests.privacy.test_methods import composed_epsilon, seeded
from tests.surveys import SPEC, schema, survey

COLUMNS = ["x", "old", "t", "y", "ill", "w"]
PEOPLE = [
    [(5, 1, "high", 40, "yes", 20)] * 9,
    [(5, 1, "high", 0, "no", 20)] * 3,
    [(5, 1, "none", None, None, 20)] * 3,
    [(5, 1, "high", None, None, 1e9)],
    [(-5, 0, "none", 40, "yes", 20), (5, 1, "low", 0, "no", 20), (None, 0, "high", 40, None, 0)],
    [(-5, 0, "low", 40, "yes", 20)] * 2,
    [(0, 0, None, 3, "yes", 1)] * 4,
]


@dataclass(frozen=True)
class Case:
    epsilon: float
    without: tuple = ()
    randomised: bool = False

    def table(self, person=PEOPLE[0], shuffle=0):
        rows = pd.DataFrame(person[: None if "person" not in self.without else 1], columns=COLUMNS).assign(
            id=-1
        )
        frame = pd.concat([survey(300).astype(object), rows.astype(object)]).sample(
            frac=1, random_state=shuffle
        )
        treatment = SPEC["treatment"] | {"randomised": self.randomised}
        return checked_table(frame, schema(*self.without, treatment=treatment, subgroups={"far": "x > 1"}))

    def run(self, table, source):
        return Run.of(mechanism_of("targeted"), table, self.epsilon, source)


CASES = {
    "everything": Case(20),
    "little signal": Case(1),
    "randomised rows": Case(5, ("person", "weights"), randomised=True),
}
every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def largest_moves(case, people=PEOPLE):
    first = case.run(case.table(people[0]), seeded())
    runs, most = [first, *(case.run(case.table(one, k), first.calls) for k, one in enumerate(people[1:]))], {}
    for pair in combinations(runs, 2):
        for charge, moved in movements(*pair):
            assert moved <= 1 + 1e-6, f"{charge.name} moved by {moved:.4f} of its sensitivity"
            most[kind_of(charge)] = max(most.get(kind_of(charge), 0), moved)
    return most


@every_case
def test_replacing_a_person_moves_each_query_within_its_sensitivity_and_changes_nothing_else(case):
    most = largest_moves(case)
    assert all(most[kind] > 0.8 for kind in ("arms", "histograms", "score of the ATE", "tail of the ATE"))
    assert "weights" in case.without or most["people beyond the cap"] > 0.8
    assert min(moved for kind, moved in most.items() if "gradient" in kind and "step" not in kind) > 0.6


@pytest.mark.slow
def test_the_finer_histograms_of_an_ample_signal_move_within_their_sensitivity_too():
    case = Case(50_000)
    assert "histograms 4" in [
        charge.name for charge in case.run(case.table(), seeded()).release.privacy.charges
    ]
    assert largest_moves(case)["histograms"] > 0.8


def test_weights_that_bound_a_row_and_not_a_person_are_caught(monkeypatch):
    monkeypatch.setattr(Weigher, "__call__", lambda weigher, rows: np.minimum(weigher.parts(rows), 1))
    with pytest.raises(AssertionError, match="of its sensitivity"):
        largest_moves(CASES["little signal"], PEOPLE[:3])


def test_no_query_depends_on_the_order_of_the_rows_or_on_their_blocks(monkeypatch):
    case = CASES["everything"]
    first = case.run(case.table(), seeded())
    monkeypatch.setattr("causal_aim.tables.reading.people.BLOCK_ROWS", 290)
    monkeypatch.setattr("causal_aim.tables.reading.people.BUCKETS", 1)
    assert {moved for _, moved in movements(first, case.run(case.table(shuffle=1), first.calls))} == {0}


def test_opendp_noise_has_the_distribution_in_the_ledger():
    case, errors = CASES["everything"], []
    while len(errors) < 1500:
        run = case.run(case.table(), SecureNoise())
        for charge, call in zip(run.release.privacy.charges, run.calls, strict=True):
            if charge.mechanism == "gaussian":
                # Means are over the people's weight, which is a whole number that the ledger's scale implies.
                size = call.scale / UNIT / charge.scale
                assert size == pytest.approx(round(size))
                errors.extend((call.answer - call.exact) / call.scale)
    assert np.std(errors) == pytest.approx(1, abs=0.12) and stats.kstest(errors, "norm").pvalue > 1e-8


@every_case
def test_the_ledger_composes_to_the_promised_epsilon(case):
    assert 0.97 < composed_epsilon(case.run(case.table(), seeded()).release.privacy) / case.epsilon < 1.003
