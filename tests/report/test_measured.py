import re
from dataclasses import replace

import numpy as np
import pytest

from causal_aim.api import METHODS, Request
from causal_aim.inference.analysis import analysis_of
from causal_aim.readable import readable
from causal_aim.releases.migrations.cells import uniform
from causal_aim.report.arms import Overlap
from causal_aim.report.axis import Axis
from causal_aim.report.measured import Counted, arm_lines
from causal_aim.report.page import render
from causal_aim.tables.table import MemoryTable
from causal_aim.targeted.record import Gap
from tests.records import edited, release_of, study


def section(page, name):
    return re.search(rf'<section id="{name}">(.*?)</section>', page, re.S)[1]


def table_of(made):
    return MemoryTable(made.schema, len(made.rows), made.rows)


def test_each_arm_has_its_share_and_its_mean_of_each_outcome():
    made = study(arms=3, outcomes=2)
    lines = arm_lines(analysis_of(release_of(made, 1e-4)).arms(), 0.95)
    for arm, figures in enumerate(lines):
        inside = made.rows.arm == arm
        expected = [inside.mean(), *made.rows.outcomes[:, inside].mean(axis=1)]
        assert [figure.value for figure in figures] == pytest.approx(expected, abs=0.001)
        assert figures[1].span[1] - figures[1].value == pytest.approx(1.96 * figures[1].error, rel=0.001)


def test_an_empty_arm_has_no_mean():
    release = release_of(study(500))
    (summary,) = analysis_of(release).record.outcomes
    release = edited(release, outcomes=(replace(summary, seen=np.array([1.0, 0])),))
    assert [figures[1] is None for figures in arm_lines(analysis_of(release).arms(), 0.95)] == [False, True]
    assert "unknown</td>" in section(render(release), "arms")


def test_the_overlap_is_the_real_rows_and_its_intervals_narrow_with_the_noise():
    made, widths = study(8000), []
    for noise in (0.03, 0.003):
        release = release_of(made, noise)
        counted, real = Counted.of(analysis_of(release).chances(), 0.95), Overlap.of(*[made.chances[1]] * 2)
        assert counted.overlap.treated == pytest.approx(real.treated, abs=0.02)
        assert counted.overlap.extreme_share == pytest.approx(real.extreme_share, abs=0.02)
        widths.append(np.ptp(counted.span("treated"), axis=0).mean())
    assert widths[0] > 3 * widths[1] > 0
    assert render(release).count('class="whisker"') == 40


def test_one_page_has_every_arm_and_outcome_in_every_section():
    release = release_of(study(arms=3, outcomes=2, subgroups={"high": "x0 > 0"}))
    page = render(release, ["town == a"])
    for outcome in ("y", "ill"):
        effect = release.estimate("att", outcome=outcome, arm=2)
        assert " to ".join(readable(end, effect.std_error) for end in effect.ci) in section(page, "effects")
        assert f"t = 2, on {outcome}" in section(page, "sensitivity")
    assert section(page, "effects").count('class="second"') == 2 * 2 * 6
    assert section(page, "conclusions").count("an increase with t = 1, 2") == 2
    assert (
        section(page, "balance").count("(t = 2)") == 9 and section(page, "heterogeneity").count("<table") == 2
    )


def test_an_unknown_effect_shows_its_reasons():
    gaps = (Gap(arm=1, column=4, codes=(0,), share=0.6),)
    page = render(
        edited(release_of(study(600, arms=3)), {"known": np.array([[True, False, True]])}, gaps=gaps)
    )
    conclusions = section(page, "conclusions")
    assert "The effect of t = 1 is unknown" in conclusions and "&#39;town&#39; is &#39;a&#39;" in conclusions
    assert "Unknown. The release shows too few rows" in section(page, "effects")


def test_a_trial_without_links_shows_its_one_effect_once_and_invents_no_balance():
    page = render(edited(release_of(study(600, randomised=True)), links=None, overlap=None))
    assert "(ATE)" in page and "(ATT)" not in page
    assert "randomised" in section(page, "overlap") and "did not measure" in section(page, "balance")


@pytest.mark.parametrize("method", METHODS)
def test_a_trial_shows_its_one_effect_once_by_every_method(method):
    made = study(300, randomised=True, numbers=3, estimands=["att"])
    page = render(Request(epsilon=4, delta=None, method=method, seed=0).run(table_of(made)), seed=0)
    assert section(page, "effects").count("(AT") == 1 and "Everyone (ATE)" in page


def grades(page):
    """Each covariate's row of words."""
    rows = re.findall(r'<th scope="row">(\w+)(.*?)</tr>', section(page, "measured"), re.S)
    return {name: re.findall(r'class="number grade (\w+)"', cells) for name, cells in rows}


@pytest.mark.parametrize(("noise", "grade"), [(0.005, "well"), (0.6, "barely")])
def test_the_page_says_how_well_each_column_and_link_was_measured(noise, grade):
    page = render(release_of(study(8000, outcomes=2), noise))
    assert grades(page) == {name: [grade] * 3 for name in ("x0", "x1", "x2", "x3", "town")}
    half = 1.96 * noise
    assert (f"measured to about ±{readable(half, half)}" if half < 1 else "lost in the noise") in page
    assert "Pairs of outcomes were not measured" in page


def test_the_page_says_how_well_the_outcomes_correlations_were_measured():
    page = render(Request(epsilon=2, delta=None, method="targeted", seed=0).run(table_of(study(outcomes=2))))
    assert re.search(
        r"Pairs of outcomes\.</strong> The correlation of every two was measured to about ±0\.", page
    )


def test_the_page_says_what_was_not_measured():
    made = study(600)
    x = made.rows.x.copy()
    x[4] = np.where(x[4] == 5, 0, x[4])
    release = release_of(replace(made, rows=made.rows.with_x(x)))
    assert "no links for 1 rare label)" in render(release)
    marginals = (uniform(made.schema.covariates[0]), *analysis_of(release).record.marginals[1:])
    page = render(edited(release, links=None, marginals=marginals))
    assert grades(page)["x0"] == ["none"] * 3 and grades(page)["x1"] == ["well", "none", "none"]
    assert "Pairs of covariates were not measured" in page


def test_a_caution_that_differs_between_the_arms_only_in_its_size_is_given_once():
    page = render(edited(release_of(study(600, arms=3)), {"unreached": np.array([[0, 0.2, 0.3]])}))
    assert re.findall(r"Overlap is weak: about (\d+)%", page) == ["30"]


@pytest.mark.parametrize("ends", [(-0.0006, 0.0002), (-1.08e-16, 0), (-190_000, 290_000), (-0.55, 0.35)])
def test_an_axis_has_distinct_labels_that_fit_a_phone(ends):
    ticks = Axis.around(ends).ticks
    labels = {readable(tick) for tick in ticks}
    assert "0" in labels and len(labels) == len(ticks) and len("".join(labels)) <= 32
    assert ticks[0] <= ends[0] and ends[1] <= ticks[-1]
