from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.releases.purposes import OTHER, best_guess, purposes
from tests.privacy.studies import STUDIES, seeded
from tests.surveys import SPEC, schema, survey

KEPT = sorted(Path(__file__).parent.glob("version*/*.release"))
MIGRATED = sorted(Path(__file__).parent.glob("migrations/*/*.release"))
SUBGROUP = "The effect in each named subgroup"


@pytest.mark.parametrize("path", KEPT + MIGRATED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_every_charge_has_a_purpose_in_words(path):
    ledger = ca.load(path).privacy
    assert OTHER not in purposes(ledger)
    assert sum(purposes(ledger).values()) == pytest.approx(sum(charge.share for charge in ledger.charges))


@pytest.mark.parametrize("strata", [False, True])
def test_every_charge_of_a_new_release_of_a_rich_study_has_a_purpose(strata):
    """The search finds a step, the fit grows, a rare arm is absent from some sites, and the sites confound."""
    frame, rng = survey(3000), np.random.default_rng(0)
    frame["site"], frame["z"] = frame["id"] % 30, rng.standard_normal(len(frame))
    high = frame["z"] > 0.5
    frame.loc[high & (rng.random(len(frame)) < 0.7), "t"] = "low"
    frame.loc[(frame["site"] < 10) & (frame["t"] == "high"), "t"] = "none"
    frame["y"] += 4 * high + 4 * (frame["site"] < 10)
    site = {} if strata else {"site": {"categories": list(range(30))}}
    rich = schema(
        covariates=SPEC["covariates"] | {"z": {"bounds": [-5, 5]}} | site,
        strata={"column": "site"} if strata else None,
        subgroups={"old": "old == 1", "high": "x > 0"},
        estimands=["ate", "att"],
    )
    ledger = ca.release(frame, rich, 20, seed=0).privacy
    found = {
        charge.name: next(iter(purposes(replace(ledger, charges=(charge,))))) for charge in ledger.charges
    }
    assert [name for name, words in found.items() if words == OTHER] == []
    assert {name for name, words in found.items() if words == SUBGROUP} == {
        name for name in found if "subgroup" in name
    }
    assert len(set(found.values())) == 8


@pytest.mark.parametrize("name", ["a dose", "a panel", "clusters in a survey's strata"])
def test_so_has_every_charge_that_only_a_design_makes(name):
    assert OTHER not in purposes(STUDIES[name].run(STUDIES[name].table(), seeded()).release.privacy)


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
