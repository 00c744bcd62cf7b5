import re
from dataclasses import replace

import numpy as np
import pytest

from causal_aim.inference.analysis import analysis_of
from causal_aim.readable import readable
from causal_aim.report.arms import Overlap
from causal_aim.report.measured import Counted, arm_lines
from causal_aim.report.page import render
from causal_aim.targeted.record import Gap
from tests.records import edited, release_of, study


def section(page, name):
    return re.search(rf'<section id="{name}">(.*?)</section>', page, re.S)[1]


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
