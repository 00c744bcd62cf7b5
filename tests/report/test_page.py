import os
import re
import subprocess
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import causal_aim as ca
from causal_aim.api import Request
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.readable import readable
from causal_aim.report.page import is_report, render
from scripts.tutorials import find_browser, headless
from tests.records import release_of, study
from tests.wards import wards

EXAMPLE = Path(__file__).parents[2] / "docs" / "example"
MARKUP = '</title></pre><img src=x onerror="document.title=1">{{ 7*7 }}'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.words = [], []
        self.feed(html)
        self.text = " ".join(self.words)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.words += data.split()


def released(epsilon=2, seed=0, **changes):
    frame = pd.read_csv(EXAMPLE / "lalonde.csv").assign(**changes)
    spec = ca.Schema.load(EXAMPLE / "schema.yaml").to_dict()
    spec["outcome"]["column"] = MARKUP
    spec["covariates"][f"{MARKUP}!"] = {"categories": [MARKUP, "b"]}
    spec["subgroups"] = {MARKUP: "age >= 25"}
    frame = frame.assign(**{MARKUP: frame.re78, f"{MARKUP}!": MARKUP})
    return ca.release(frame, ca.Schema.from_dict(spec), epsilon, seed=seed)


@pytest.fixture(scope="module")
def release():
    return released()


@pytest.fixture(scope="module")
def html(release):
    return render(release, ["age > 30 and age < 20"], seed=0)


def browse(tmp_path, html):
    """The document as the browser has it once the page is laid out."""
    browser = find_browser()
    if browser is None and not os.environ.get("CAUSAL_AIM_TEST_BROWSER"):
        pytest.skip("neither Chrome nor Chromium is on the PATH")
    assert browser, "CAUSAL_AIM_TEST_BROWSER is set, and neither Chrome nor Chromium is on the PATH"
    (tmp_path / "report.html").write_text(html, "utf-8")
    page = (tmp_path / "report.html").as_uri()
    command = [*headless(browser, tmp_path / "profile"), "--window-size=1000,800", "--dump-dom", page]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=180).stdout


def test_the_page_shows_the_estimates_the_ledger_and_its_own_limits(release, html, tmp_path):
    text, effect = Page(html).text, release.estimate(seed=0)
    assert " to ".join(readable(end, effect.std_error) for end in effect.ci) in text
    for words in (*effect.notes, *effect.shares, *(charge.name for charge in release.privacy.charges)):
        assert words in text
    assert NOT_PRIVATE in text and "No estimate:" in text
    (tmp_path / "page").write_text(html, "utf-8")
    assert is_report(tmp_path / "page") and not is_report(EXAMPLE / "lalonde.csv")


def test_a_browser_draws_the_forest_plot_to_scale_and_shows_markup_as_text(release, html, tmp_path):
    # The page allows no script, so its policy is lifted for the one that measures it.
    probe = """<script>document.body.dataset.spans = [...document.querySelectorAll("#effects .span")]
        .map(line => line.getBoundingClientRect().width)</script>"""
    page = Page(browse(tmp_path, re.sub(r"<meta http-equiv.*", "", html) + probe))
    assert f"The effect of treat = 1 (against 0) on {MARKUP}" in page.text
    assert not [tag for tag, found in page.tags if tag in ("img", "link") or {"src", "href"} & found.keys()]
    drawn = [float(width) for width in dict(page.tags)["body"]["data-spans"].split(",")]
    questions = [("ate", None), ("att", None), ("atc", None), ("ato", None), ("ate", MARKUP)]
    effects = (release.estimate(*question, seed=0) for question in questions)
    widths = [effect.ci[1] - effect.ci[0] for effect in effects if effect.known]
    assert min(drawn) > 20
    assert drawn == pytest.approx([width * drawn[0] / widths[0] for width in widths], rel=0.02)


def test_an_outcomes_lines_share_one_axis_whatever_their_titles(tmp_path):
    html = render(
        release_of(study(600, arms=3, outcomes=2, subgroups={"those who are no longer young": "x0 > 0"}))
    )
    probe = """<script>document.body.dataset.zeros = [...document.querySelectorAll("#outcome-1 .zero")]
        .map(line => Math.round(line.getBoundingClientRect().left))</script>"""
    page = Page(browse(tmp_path, re.sub(r"<meta http-equiv.*", "", html) + probe))
    zeros = dict(page.tags)["body"]["data-zeros"].split(",")
    assert len(zeros) == 10 and len(set(zeros)) == 1


def test_another_methods_page_describes_its_copies_and_says_so():
    release = Request(epsilon=4, delta=None, method="causal", seed=0).run(wards(1000))
    text = Page(render(release, seed=0)).text
    assert "describe the synthetic model" in text and "severe = bad" in text and "If everyone had" not in text


@pytest.mark.parametrize(
    ("gain", "words"), [(30_000, "an increase"), (-30_000, "a decrease"), (0, "cannot tell")]
)
def test_the_conclusion_follows_the_interval(gain, words):
    release = released(
        epsilon=10, re78=lambda frame: 30_000 + frame.re78 / 100 * (frame.index % 2) + gain * frame.treat
    )
    assert words in Page(render(release, seed=0)).text


@pytest.mark.parametrize(
    ("treated", "listed", "words"),
    [(0.5, [], "Over everyone"), (0.5, ["atc"], "Among the controls"), (0.02, [], "Among the treated")],
)
def test_the_conclusion_is_about_the_effect_that_the_budget_went_to(treated, listed, words):
    rng = np.random.default_rng(0)
    x = rng.random(20_000)
    frame = pd.DataFrame({"x": x, "t": 1 * (rng.random(len(x)) < 2 * treated * x), "y": x})
    spec = {
        "treatment": {"column": "t", "treated": 1, "control": 0},
        "outcome": {"column": "y", "bounds": [0, 1]},
        "covariates": {"x": {"bounds": [0, 1]}},
        "estimands": listed,
    }
    assert words in Page(render(ca.release(frame, ca.Schema.from_dict(spec), 1, seed=0), seed=0)).text


@pytest.mark.parametrize("case", [{"epsilon": 0.01}, {"epsilon": 1000, "treat": 1}])
def test_a_hard_case_still_makes_a_page_without_nan(case):
    html = render(released(**case), seed=0)
    assert "The release cannot" in html
    assert not re.search(r"\b(nan|inf)\b", html)
