"""From real releases: the copies' two-way tables, their marginals, and what least squares finds in them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.inference.analysis import analysis_of
from causal_aim.synthesis.junction import Elimination, JunctionTree
from causal_aim.synthesis.pgm import Targets, fit
from causal_aim.targeted.posterior.links import Posterior

N = 8000
WIDE = {"bounds": [-20, 20]}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def released(rng, epsilon, outcome=WIDE, seed=0, **columns):
    """A column of whole numbers has labels."""
    n = len(next(iter(columns.values())))
    frame = pd.DataFrame({"t": rng.integers(2, size=n), "y": rng.standard_normal(n)} | columns)
    covariates = {
        name: {"categories": list(range(values.max() + 1))} if values.dtype.kind == "i" else WIDE
        for name, values in frame.drop(columns=["t", "y"]).items()
    }
    spec = {"treatment": {"column": "t"}, "outcome": {"column": "y", **outcome}, "covariates": covariates}
    return frame, ca.release(frame, ca.Schema.from_dict(spec), epsilon, seed=seed)


def distance(first, second, *columns):
    return (
        first.value_counts(list(columns), normalize=True)
        .sub(second.value_counts(list(columns), normalize=True), fill_value=0)
        .abs()
        .sum()
        / 2
    )


def test_a_curve_that_no_correlation_shows_is_picked_and_kept(rng):
    u, v, w = rng.standard_normal((3, N))
    _, release = released(rng, 2, u=u, v=v, w=w, g=1 * (np.abs(u) + 0.3 * rng.standard_normal(N) > 0.8))
    assert analysis_of(release).record.pairs[0].columns == (0, 3)
    for copy in release.sample(2, seed=0):
        assert (
            copy["g"][copy["u"].abs() > 1.2].mean() > 0.7 and copy["g"][copy["u"].abs() < 0.4].mean() < 0.25
        )


def test_an_outcomes_curve_in_a_covariate_is_kept(rng):
    u, v = rng.standard_normal((2, N))
    frame, release = released(rng, 4, u=u, v=v, y=np.abs(u) + 0.5 * rng.standard_normal(N))
    for table in (frame, *release.sample(2, seed=0)):
        assert table["y"][table["u"].abs() > 1].mean() - table["y"][table["u"].abs() < 0.5].mean() > 0.9


def test_labels_are_linked_whatever_their_order(rng):
    a = rng.choice(6, N, p=[0.4, 0.2, 0.1, 0.1, 0.1, 0.1])
    b = np.where(rng.random(N) < 0.9, np.array([3, 0, 4, 1, 5, 2])[a], rng.integers(6, size=N))
    frame, release = released(rng, 2, a=a, b=b, u=rng.standard_normal(N))
    assert max(distance(frame, copy, "a", "b") for copy in release.sample(4, seed=0)) < 0.08  # unlinked: 0.68


def test_many_labels_that_share_a_cause_keep_their_links_though_few_pairs_are_measured(rng):
    cause = rng.random(N // 2) < 0.3
    columns = {f"g{k}": np.where(cause, 2, rng.integers(2, size=N // 2)) for k in range(10)}
    frame, release = released(rng, 1, **columns)
    assert len(analysis_of(release).record.pairs) < 5
    pairs, copies = list(combinations(columns, 2)), release.sample(4, seed=0)
    assert np.mean([distance(frame, copy, *pair) for copy in copies for pair in pairs]) < 0.09


def test_labels_that_the_noise_hides_bring_no_links_of_their_own(rng):
    site = rng.choice(30, N // 2, p=np.r_[np.full(10, 0.099), np.full(20, 0.0005)])
    _, release = released(rng, 1, site=site, **{f"g{k}": rng.integers(2, size=N // 2) for k in range(6)})
    law = Posterior(analysis_of(release).record, release.schema, release.n).correlations
    assert np.abs(law.mean()[np.ix_(law.spans[0], np.concatenate(law.spans[1:7]))]).max() < 0.1


def test_with_no_noise_a_chain_of_labels_is_the_graphical_model_that_mbi_fits(rng):
    a = rng.integers(3, size=5 * N)
    b = (a + rng.binomial(2, 0.3, len(a))) % 4
    frame, release = released(rng, 1000, a=a, b=b, c=(2 * b + rng.binomial(2, 0.2, len(a))) % 3)
    cliques = ((0, 1), (1, 2), (0, 2))
    tables = [
        pd.crosstab(frame["abc"[i]], frame["abc"[j]], normalize=True).to_numpy().ravel() for i, j in cliques
    ]
    tree, values = JunctionTree(Elimination.greedy([3, 4, 3], cliques), cliques), np.concatenate(tables)
    potentials = fit(tree, Targets(cliques, values, np.full(len(values), 1e6)), np.zeros(0))
    theirs = pd.DataFrame(tree.sample(potentials, 200_000, rng).T, columns=list("abc"))
    assert distance(theirs, release.sample(1, 200_000, seed=0)[0], *"abc") < 0.02


def test_a_small_tables_rare_label_stays_rare_and_its_pooled_interval_holds(rng):
    held = 0
    for seed in range(6):
        rare, (u, v) = 1 * (rng.random(600) < 0.027), rng.standard_normal((2, 600))
        shares = np.array(
            [
                copy["rare"].mean()
                for copy in released(rng, 1, seed=seed, rare=rare, u=u, v=v)[1].sample(seed=0)
            ]
        )
        low, high = ca.pool(shares, shares * (1 - shares) / 600).ci
        held += low < rare.mean() < high
        assert shares.mean() < 0.1
    assert held >= 5


def test_a_long_tail_adds_to_least_squares_on_the_copies_as_on_the_real_rows(rng):
    found = []
    for seed in range(8):
        u, v, error = rng.standard_normal((3, 2 * N))
        frame, release = released(rng, 2, {"bounds": [0, 500]}, seed, u=u, v=v, y=np.exp(0.5 * u + error))
        real, *theirs = (np.polyfit(own["u"], own["y"], 1)[0] for own in (frame, *release.sample(3, seed=0)))
        found.append(
            np.array([analysis_of(release).record.links.outcomes[0].slopes[0], np.mean(theirs)]) / real
        )
    clipped, copies = np.mean(found, axis=0)
    assert clipped < 0.75 and copies == pytest.approx(1, abs=0.15)


def test_copies_of_an_unnamed_subgroup_give_the_releases_answer_for_it(rng):
    u, v = rng.standard_normal((2, N))
    t = rng.integers(2, size=N)
    _, release = released(rng, 1, u=u, v=v, t=t, y=t * (1 + u) + rng.standard_normal(N))
    arms = [copy.groupby("t")["y"] for copy in release.sample(where="u > 1", seed=0)]
    pooled = ca.pool([own.mean().diff()[1] for own in arms], [(own.var() / own.size()).sum() for own in arms])
    own = release.estimate(where="u > 1")
    assert pooled.value == pytest.approx(own.value, abs=own.std_error / 2)
    assert 0.85 < pooled.std_error / own.std_error < 1.4
