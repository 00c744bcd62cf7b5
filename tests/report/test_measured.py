from dataclasses import replace

import numpy as np
import pytest

from causal_aim.inference.analysis import analysis_of
from causal_aim.report.arms import Overlap
from causal_aim.report.measured import Measured, arm_lines
from causal_aim.report.page import render
from tests.clinics import released, towns


@pytest.mark.parametrize("n", [500, 5000])
def test_the_arms_intervals_hold_their_shares_and_clipped_means(n):
    held = []
    for seed in range(5):
        table = towns(seed, n)
        lines, window = arm_lines(released(table, seed=seed), 0.95)
        for arm, line in enumerate(lines):
            inside = table.rows.t == arm
            held += [line.share_span[0] < inside.mean() < line.share_span[1]]
            held += [line.mean_span[0] < table.rows.y[inside].clip(*window).mean() < line.mean_span[1]]
        assert lines[0].mean < lines[1].mean and np.ptp(lines[0].share_span) < 100 / n * 3
    assert np.mean(held) >= 0.85


def test_an_empty_arm_has_no_mean():
    table = towns(0, 500)
    release = released(replace(table, rows=replace(table.rows, arm=np.zeros(500, bool))))
    assert [line.mean is None for line in arm_lines(release, 0.95)[0]] == [False, True]
    assert "unknown</td>" in render(release, seed=0)


def test_the_overlap_is_the_real_rows_and_its_intervals_narrow_with_the_noise():
    table, widths = towns(0, 8000), []
    for epsilon in (1, 10):
        release = released(table, epsilon)
        measured, chances = (
            Measured.of(release, 0.95),
            analysis_of(release).synthesiser.predict(table.rows.x)[0],
        )
        real, (low, high) = Overlap.of(chances, chances), measured.span("treated")
        assert measured.overlap.treated == pytest.approx(real.treated, abs=0.03)
        assert measured.overlap.extreme_share == pytest.approx(real.extreme_share, abs=0.03)
        widths.append(np.mean(high - low))
    assert widths[0] > 3 * widths[1] > 0
    assert render(release, seed=0).count('class="whisker"') == 40
