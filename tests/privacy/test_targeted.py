"""The replay, the search for extreme rows and the ledger's check, on every kind of study that `targeted` takes."""

import ast
import re
import traceback
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, permutations, product
from pathlib import Path

import numpy as np
import pytest

from causal_aim.data.rows import CLUSTERS
from causal_aim.harness.replay import DivergenceError, movements
from causal_aim.privacy.budget import Budget
from causal_aim.tables.table import MemoryTable, rows_of
from causal_aim.targeted import measure
from causal_aim.targeted.measure import scales
from causal_aim.targeted.measure.people import People
from causal_aim.targeted.posterior import columns
from tests.multisets import persons
from tests.privacy.extremes import Neighbours, Search, kind_of
from tests.privacy.remembering import remembered
from tests.privacy.studies import MORE_STUDIES, NUMBERS, PEOPLE, STUDIES, Study, seeded
from tests.privacy.test_methods import composed_epsilon

# Each kind of query, under a study in which extreme rows can drive it to its sensitivity.
KINDS = {
    "for tables": [
        *("arms", "histograms", "fit: gram", "fit: gradient", "fit: residual size", "search", "overlap"),
        *(
            "overlap by covariate",
            "imbalance",
            "balance",
            "each arm's slopes",
        ),
        *("arms' means", "weights", "tail", "lean", "score"),
        *("calibration", "centring", "choice of pair", "pair"),
    ],
    "a rare arm": ["arms again", "imbalance along the outcome models"],
    "weights": ["cap on a person's weight", "weight beyond the cap", "even weights"],
    "subgroups": [
        *("weights in the subgroups", "tail in the subgroups", "lean in the subgroups"),
        "score in the subgroups",
    ],
    "two outcomes": ["outcomes together"],
    "a product": ["search: agreement", "pick", "strength of pick"],
    "steps": ["pick of a cut", "strength of pick of a cut", "curvature", "curvature: agreement"],
    "a close pair": ["fit: step size", "correlation of pick"],
    "many labels or strata": ["choice of cells", "confounding between cells"],
    "a dose": ["arms as one", "size of the dose"],
    "clusters in a survey's strata": [
        *("sizes of the clusters", "make-up of the clusters", "means in the clusters"),
        *("people's squares in the clusters", "squares of the clusters", "squares of the strata"),
    ],
}
# The same queries again, where a design gives them other terms.
AGAIN = {
    "a censored time": ["fit: gradient", "score"],
    "an ordered outcome": ["centring", "score"],
    "an instrument": ["fit: gradient", "score"],
    "a dose": ["centring", "score"],
    "cross-sections": ["arms", "score"],
    "both periods in a row": ["histograms", "score"],
}
WITHIN_CELLS = ["score within cells", "weights within cells"]  # `test_cells.py` drives these
# A search gives everyone as many rows.
OF_PANELS = {
    "people": ["rows a person", "likeness of a person's rows"],
    "unanswered": ["rows without an outcome", "rows without an outcome by arm"],
    "a panel": ["people in both periods"],
}
GOAL = 0.82
UNLIKE = [
    [(-9, -9, 0, 0, -9, 0, 1, 0, 0, 0), (9, 9, 1, 1, 9, 0, 1, 0, 0, 1)],
    [(0, 0, 0, 0, 0, 0, 1, 0, 0, 0)],
    [(0, 0, 0, 0, 0, 0, 1, 0, 0, 0)] * 3,
    [(0, 0, 0, 0, None, 0, 1, 0, 0, 0)] * 3,
]
# Other studies ask all that these do.
SLOW = ("a censored time", "clusters", "bands in clusters and cells", "a panel in clusters and cells")
USUAL = [name for name in STUDIES if name not in SLOW]
every_study = pytest.mark.parametrize(
    "name", [*USUAL, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW)]
)


@pytest.fixture(scope="module", autouse=True)
def remembered_means():
    """The replays in `test_methods.py` work them out afresh."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(columns, "_mean", remembered(columns._mean))
        yield


def kinds_of(run):
    return set(map(kind_of, run.release.privacy.charges))


@cache
def answers(name):
    """A run that asks all the study's `KINDS`, if one of the first seeds gives one. Some are asked only by chance."""
    study = STUDIES[name]
    table = study.table()
    runs = (study.run(table, seeded(seed)) for seed in range(20))
    return next((run for run in runs if kinds_of(run) >= {*KINDS.get(name, ())}), None) or study.run(
        table, seeded()
    )


def largest_moves(study, first, people=PEOPLE[1:]):
    runs, most = (
        [first, *(study.run(study.table(one, k), first.calls) for k, one in enumerate(people, 1))],
        {},
    )
    for pair in combinations(runs, 2):
        for charge, moved in movements(*pair):
            assert moved <= 1 + 1e-6, f"{charge.name} moved by {moved:.4f} of its sensitivity"
            most[kind_of(charge)] = max(most.get(kind_of(charge), 0), moved)
    return most


def climb(study, first, goals, steps, corners=8, seed=0):
    run, rng = partial(study.run, source=first.calls), np.random.default_rng(seed)
    search, schema = Search(run, study.schema, study.n, rng, NUMBERS), study.schema

    def row(x, arm, y, stratum=0):
        outcomes = [outcome.bounds[y] for outcome in (*schema.outcomes, *schema.companions)]
        groups = [stratum] * bool(schema.strata) + [0] * bool(schema.cluster)
        return (*(x, x, 0)[: len(schema.covariates)], arm, *outcomes, *groups)

    # Two that chance is slow to find: a row out of the weights' reach, and one against a crowd.
    search.attempt(Neighbours((), (row(0.3, 1, 1), row(50, 1, 1))))
    search.attempt(Neighbours(((row(0, 1, 1), 50),), (row(0, 1, 1), row(0, 0, 0))))
    if study.more == "outcomes":  # two whose outcomes are at right angles
        search.attempt(Neighbours((), ((0, 0, 0, 1, 2.5, 1), (0, 0, 0, 1, -1.5, 1))))
    if (
        schema.cluster
    ):  # a crowd in each arm of one cluster, which is left for the other arm and another stratum
        crowds = ((row(50, 0, 0), 200), (row(50, 1, 1), 200))
        search.attempt(Neighbours(crowds, (row(50, 0, 0), row(-50, 1, 1, stratum=1))))
        search.attempt(Neighbours(((row(0, 1, 1), 400),), (row(0, 1, 1), row(0, 1, 0))))
    return search.climb(goals, steps, corners)


@every_study
def test_replacing_a_person_moves_each_query_within_its_sensitivity_and_changes_nothing_else(name):
    most = largest_moves(STUDIES[name], answers(name))
    assert most["arms"] > 0.5 and most["histograms"] > 0.5


def test_the_studies_ask_every_kind_of_query():
    asked = set().union(*(kinds_of(answers(name)) for name in USUAL))
    assert asked == set().union(WITHIN_CELLS, *OF_PANELS.values(), *KINDS.values())


def test_no_line_that_states_a_sensitivity_is_left_out_by_the_studies(monkeypatch):
    """So a new query needs a study that asks it."""
    reached, charge, runs = set(), Budget._charge, {name: answers(name) for name in USUAL}

    def noted(*arguments):
        reached.update((frame.f_code.co_filename, line) for frame, line in traceback.walk_stack(None))
        charge(*arguments)

    monkeypatch.setattr(Budget, "_charge", noted)
    for name, first in runs.items():
        study = STUDIES[name]
        study.run(MemoryTable(study.schema, study.n, rows_of(study.table())[:0]), first.calls)
    stated = [
        (path, node)
        for path in Path(measure.__file__).parents[1].rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and any(keyword.arg == "sensitivity" for keyword in node.keywords)
    ]
    assert stated and not [
        f"{path.name}:{node.lineno}"
        for path, node in stated
        if reached.isdisjoint(product([str(path)], range(node.lineno, node.end_lineno + 1)))
    ]


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        *(pytest.param(*own, id=own[0]) for own in KINDS.items()),
        *(pytest.param(*own, id=f"{own[0]}, again", marks=pytest.mark.slow) for own in AGAIN.items()),
    ],
)
def test_extreme_rows_drive_each_query_close_to_its_sensitivity_and_none_past_it(name, kinds):
    most = climb(STUDIES[name], answers(name), dict.fromkeys(kinds, GOAL), steps=800)
    assert not {kind: most.get(kind) for kind in kinds if most.get(kind, 0) < GOAL}


@pytest.mark.parametrize("name", OF_PANELS)
def test_people_with_few_many_unlike_and_blank_rows_drive_a_panels_queries_to_their_sensitivities(name):
    most = largest_moves(STUDIES[name], answers(name), UNLIKE)
    assert min(most[kind] for kind in OF_PANELS[name]) > 0.99


@pytest.mark.slow
@pytest.mark.parametrize("study", MORE_STUDIES.values(), ids=MORE_STUDIES)
def test_no_person_drives_a_query_of_a_design_past_its_sensitivity_whatever_else_the_study_has(study):
    first = study.run(study.table(), seeded())
    assert largest_moves(study, first)["histograms"] > 0.5
    # Nor does a table without a usable row change what is asked.
    assert (
        study.run(MemoryTable(study.schema, study.n, rows_of(study.table())[:0]), first.calls).release
        == first.release
    )
    climb(study, first, dict.fromkeys(kinds_of(first), 0.99), steps=20)


@pytest.mark.slow
@every_study
@pytest.mark.parametrize("seed", range(2))
def test_a_long_search_drives_no_query_of_any_study_past_it(name, seed):
    first = STUDIES[name].run(STUDIES[name].table(), seeded(seed))
    climb(STUDIES[name], first, dict.fromkeys(kinds_of(first), 0.99), steps=200, corners=32, seed=seed)


def understate(monkeypatch, kind, factor):
    """In the ledger alone, so that the noise and all later queries stay as they were."""
    charge = Budget._charge

    def understated(budget, name, mechanism, share, sensitivity, scale):
        charge(budget, name, mechanism, share, sensitivity, scale)
        if kind_of(budget._charges[-1]) == kind:
            budget._charges.pop()
            charge(budget, name, mechanism, share, factor * sensitivity, scale)

    monkeypatch.setattr(Budget, "_charge", understated)


QUICK = {
    *product(["for tables"], ["fit: gradient", "score"]),
    ("weights", "cap on a person's weight"),
    ("a dose", "size of the dose"),
    ("clusters in a survey's strata", "squares of the clusters"),
}


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        pytest.param(name, kind, marks=() if (name, kind) in QUICK else pytest.mark.slow)
        for name, kinds in KINDS.items()
        for kind in kinds
    ],
)
def test_one_sensitivity_declared_20_percent_too_small_is_caught(name, kind, monkeypatch):
    first = answers(name)
    understate(monkeypatch, kind, 0.8)
    with pytest.raises(AssertionError, match="of its sensitivity") as caught:
        climb(STUDIES[name], first, {kind: GOAL / 0.8}, steps=400)
    assert re.match(kind.split()[0].rstrip(":"), str(caught.value))


def test_weights_that_bound_a_row_and_not_a_person_are_caught(monkeypatch):
    monkeypatch.setattr(People, "weights", lambda people, rows: np.minimum(rows.weight / people.cap, 1))
    study = STUDIES["people"]
    with pytest.raises(AssertionError, match="of its sensitivity"):
        largest_moves(study, study.run(study.table(), seeded()), PEOPLE[2:3])


@pytest.mark.parametrize("design", ["time outcomes levels amount", "bands", "period", "before"])
def test_no_person_changes_how_anothers_design_columns_are_read_or_sampled(design):
    """One founds a stratum, which moves the others' codes for theirs and must not move their clusters'."""
    study = Study(1, more=f"{design} cluster strata person", n=60)
    tables = [study.table(person, order) for order, person in enumerate(PEOPLE)]
    for views in (tables, [table.thinned(0.5) for table in tables]):
        assert max((one - other).total() for one, other in permutations(map(persons, views), 2)) <= 1


def test_no_query_depends_on_which_cluster_or_stratum_has_which_code():
    study, first = STUDIES["clusters within cells"], answers("clusters within cells")
    rows = rows_of(study.table())
    rows = replace(rows, cluster=CLUSTERS - 1 - rows.cluster, stratum=25 - rows.stratum)
    second = study.run(MemoryTable(study.schema, study.n, rows), first.calls)
    assert max(moved for _, moved in movements(first, second)) < 1e-7


def test_a_query_that_is_sized_by_the_number_of_strata_is_caught(monkeypatch):
    honest = measure.measure

    def leaky(table, budget, *others):
        budget.select("stratum", np.zeros(table.strata), sensitivity=1, share=0.01)
        return honest(table, budget, *others)

    monkeypatch.setattr(measure, "measure", leaky)
    study = STUDIES["strata"]
    with pytest.raises(DivergenceError, match="query 1"):
        largest_moves(study, study.run(study.table(), seeded()), PEOPLE[2:3])


@pytest.mark.parametrize(
    "study",
    [
        Study(4),
        Study(20, "strata", "strata person weights", n=500),
        Study(4, more="dose cluster"),
        Study(4, more="period person paired", n=500),
    ],
    ids=["rows", "people", "a dose that is halved", "periods that are paired"],
)
def test_the_fitting_sample_and_the_larger_one_keep_the_promise(study, monkeypatch):
    monkeypatch.setattr(scales, "_FITTING_ROWS", 0.6 * study.n)
    monkeypatch.setattr(scales, "_CLOSING_SAMPLE", 1.25)
    monkeypatch.setattr(scales, "_FITTING_PRECISION", 0)
    first = study.run(study.table(), seeded())
    sizes = {
        kind_of(c): call.scale / c.scale
        for c, call in zip(first.release.privacy.charges, first.calls, strict=True)
    }
    assert sizes["histograms"] / sizes["arms"] == pytest.approx(0.6)
    assert sizes["balance"] / sizes["arms"] == pytest.approx(0.75)
    assert largest_moves(study, first)["histograms"] > 0.5


@pytest.mark.parametrize(
    "name",
    ["a product", "everything", *(name for name in USUAL if name.endswith(("in strata", "and cells")))],
)
def test_no_query_depends_on_the_order_of_the_rows_or_on_their_blocks(name, monkeypatch):
    study, first = STUDIES[name], answers(name)
    rows = rows_of(study.table(order=1))
    # NumPy sums a block of one row unlike others.
    monkeypatch.setattr("causal_aim.tables.table.BLOCK_ROWS", len(rows) - 1)
    second = study.run(MemoryTable(study.schema, study.n, rows), first.calls)
    assert {moved for _, moved in movements(first, second)} == {0}


@every_study
def test_the_ledger_composes_to_the_promised_epsilon(name):
    assert 0.97 < composed_epsilon(answers(name).release.privacy) / STUDIES[name].epsilon < 1.003
