"""Each design's picture shows the release's own figures, and its page states what they rest on."""

import re
from functools import cache

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.readable import readable
from causal_aim.report.page import render
from tests.small_designs import frame, release, schema


@cache
def page(design):
    return render(release(design))


def section(design):
    return re.search(r'<section class="design".*?</section>', page(design), re.S)[0]


def drawn(design, shape="polyline"):
    """Each shape's heights, read off the chart's own axis."""
    text = section(design)
    ticks = re.findall(r'class="left" x="-6" y="([\d.]+)%" dy="4">([^<%]+)', text)
    places, values = np.array([[place, label.replace("−", "-")] for place, label in ticks[::-1]], float).T
    return [
        np.interp([float(point.split(",")[1]) for point in points.split()], places, values)
        for points in re.findall(rf'<{shape} [^>]*points="([^"]*)"', text)
    ]


@pytest.mark.parametrize(
    ("design", "assumption"),
    [
        ("survival", "the same outlook"),
        ("instrument", "through took alone"),
        ("period", "trends are parallel"),
        ("dose", "sways both dose and outcome"),
        ("ordered", "counts each step as 1"),
        ("cluster", "independent of each other"),
    ],
)
def test_the_conclusions_have_the_designs_own_effect_and_assumption(design, assumption):
    conclusions = " ".join(re.search(r'id="conclusions".*?</section>', page(design), re.S)[0].split())
    effect = release(design).estimate()
    assert (
        f"estimated at {readable(effect.value, effect.std_error)}." in conclusions
        and assumption in conclusions
    )
    assert not re.search(r"\b(nan|None)\b", page(design))


def test_survival_curves_are_drawn_with_their_bands():
    curves = release("survival").survival()
    for (_, own), line, band in zip(
        curves.groupby("arm"), drawn("survival"), drawn("survival", "polygon"), strict=True
    ):
        assert line == pytest.approx(100 * own["value"].to_numpy(), abs=0.01)
        assert band == pytest.approx(100 * np.r_[own["low"], own["high"][::-1]], abs=0.01)
    ratio = release("survival").estimate(scale="hazard_ratio")
    assert readable(ratio.value, ratio.std_error) in section("survival")


def test_the_treateds_trend_ends_as_far_from_its_counterfactual_as_the_effect():
    controls, treated, without = drawn("period")
    assert np.r_[controls, treated] == pytest.approx(release("period").trends()["value"].to_numpy(), abs=0.01)
    assert treated - without == pytest.approx([0, release("period").estimate().value], abs=0.01)


def test_a_dose_has_each_bands_mean_or_else_its_slope():
    means = release("bands").estimates("mean")["value"].to_numpy()
    assert [line[0] for line in drawn("bands")] == pytest.approx(means, abs=0.01)
    rise = float(re.findall(r'x="100.00%" y="100%" dy="18">([^<]+)', section("dose"))[0])
    assert drawn("dose")[0] == pytest.approx([0, rise * release("dose").estimate().value], abs=0.01)


def test_shares_are_stacked_and_their_labels_stay_text():
    widths = [float(width) for width in re.findall(r"flex: ([\d.]+)", section("ordered"))]
    assert widths == pytest.approx(release("ordered").shares()["value"].to_numpy(), abs=1e-4)
    assert "Reaching &lt;fair&gt;" in section("ordered") and "<fair>" not in page("ordered")


def test_the_first_stage_stands_beside_the_late():
    effects = [release("instrument").estimate(name) for name in ("first_stage", "ate", "late")]
    shown = re.findall(r'<td class="number">\s*([^<\s]+)<br>', section("instrument"))
    assert shown == [readable(own.value, own.std_error) for own in effects]


def test_clusters_have_their_design_effect_and_the_wider_interval():
    factor = release("cluster").estimate().diagnostics["design_effect"]
    spans = np.array(re.findall(r'"quiet">([\d.]+) to ([\d.]+)', section("cluster")), float)
    assert f"about {factor:.1f}," in section("cluster") and np.ptp(spans[0]) > 1.5 * np.ptp(spans[1])


@pytest.mark.parametrize("design", ["survival", "period", "bands", "ordered", "cluster"])
def test_a_release_that_shows_nothing_draws_nothing(design):
    text = render(ca.release(frame(design, 40), schema(design), 0.05, seed=0))
    own = re.search(r'<section class="design".*?</section>', text, re.S)[0]
    assert "cannot estimate" in text and "<svg" not in own and not re.search(r"\bnan\b", text)
