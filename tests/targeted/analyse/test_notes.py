from dataclasses import replace

import numpy as np
import pytest

from causal_aim.inference.analysis import analysis_of
from causal_aim.targeted.record import Gap, Marginal
from tests.records import edited, release_of, study


@pytest.fixture(scope="module")
def release():
    return release_of(study(600))


def notes(release, *question, **more):
    """Without the first, that it was seeded."""
    return " ".join(release.estimate(*question, **more).notes[1:])


def test_a_sound_effect_has_none_but_the_records_own(release):
    assert notes(release) == ""
    assert notes(edited(release, {"notes": ("Of these.",)}, notes=("Of all.",))) == "Of these. Of all."


def test_a_gap_names_its_column_labels_arm_share_and_remedies(release):
    gapped = edited(release, gaps=(Gap(arm=1, column=4, codes=(0, 2), share=0.33),))
    for words in (
        "t = 1 where 'town' is 'a' or 'c'",
        "33%",
        "drop those rows",
        "name a subgroup",
        "ato or the att",
    ):
        assert words in notes(gapped)
    assert "'town'" in notes(gapped, "atc") and "'town'" not in notes(gapped, "att") + notes(gapped, "ato")


def test_a_gap_in_a_number_names_its_ranges_and_its_blanks():
    made = study(600)
    age = replace(made.schema.covariates[0], bounds=(-6, 6), integer=True, complete=False)
    release = release_of(
        replace(made, schema=replace(made.schema, covariates=(age, *made.schema.covariates[1:])))
    )
    cells = Marginal(edges=np.array([-2.0, 0, 1, 2]), masses=np.full(6, 1 / 6), errors=np.zeros(6))
    marginals = (cells, *analysis_of(release).record.marginals[1:])
    gapped = edited(release, marginals=marginals, gaps=(Gap(arm=0, column=0, codes=(0, 1, 3, 5), share=0.2),))
    assert "t = 0 where 'x0' is from -6 to -1 or 1 or missing" in notes(gapped)


def test_an_unknown_effect_still_gives_its_reasons():
    changes = {"known": np.array([[True, False, True]]), "unreached": np.array([[0, 0.83, 0]])}
    gaps = (Gap(arm=1, column=4, codes=(1, 2, 3, 4, 5), share=0.83),)
    release = edited(release_of(study(600, arms=3)), changes, gaps=gaps)
    assert all(words in notes(release) for words in ("too few rows", "'town' is 'b' or 'c'", "about 83%"))
    assert notes(release, arm=2) == ""


def test_weak_overlap_is_noted_with_an_estimand_that_does_not_suffer_it(release):
    ate, *others = analysis_of(release).record.means

    def noted(share):
        return notes(release_of(study(600), means=(replace(ate, unreached=np.array([[share, 0]])), *others)))

    assert noted(0.08) == ""
    assert "Overlap is weak: about 20%" in noted(0.2) and "Try the ato instead" in noted(0.2)


def test_an_estimand_that_the_schema_does_not_list_says_so(release):
    assert "The budget went to the ATE" in notes(release, "att")
    listed = release_of(study(600, estimands=["ate", "att"]))
    assert notes(listed, "att") == "" and "the ATE and ATT" in notes(listed, "ato")


def test_weights_are_noted():
    assert "allows for the weights" in notes(
        release_of(study(600, weights={"column": "w", "bounds": [1, 5]}))
    )
