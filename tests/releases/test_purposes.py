from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.releases.purposes import OTHER, best_guess, purposes

KEPT = sorted((Path(__file__).parents[1] / "releases").glob("version*/*.release"))


@pytest.mark.parametrize("path", KEPT, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_charge_has_a_purpose_in_words(path):
    ledger = ca.load(path).privacy
    assert OTHER not in purposes(ledger)
    assert sum(purposes(ledger).values()) == pytest.approx(sum(charge.share for charge in ledger.charges))


def test_a_step_of_someone_elses_method_is_still_counted():
    ledger = ca.load(KEPT[0]).privacy
    assert purposes(replace(ledger, charges=(replace(ledger.charges[0], name="mine", share=1),))) == {
        OTHER: 1
    }


@pytest.mark.parametrize(
    ("epsilon", "delta", "percent"), [(1, 1e-9, 74), (np.log(3), 0.1, 78), (1e-5, 1e-9, 51), (1e6, 1e-9, 100)]
)
def test_the_best_guess_is_that_of_randomised_response(epsilon, delta, percent):
    assert best_guess(replace(ca.load(KEPT[0]).privacy, epsilon=epsilon, delta=delta)) == percent
