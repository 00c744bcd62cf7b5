from dataclasses import replace
from xml.etree import ElementTree

import pytest

import causal_aim as ca
from causal_aim.readable import readable
from causal_aim.report.diagnostics import diagnostic_lines

EFFECT = ca.Effect(
    value=-8312.345,
    std_error=1534.2,
    ci=(-11319.3, -5305.4),
    where="age < 30 & <b>",
    shares={"sampling": 0.3, "privacy noise": 0.7},
    diagnostics={"adjusted_for_covariates": 1.0, "treated_share": 0.392, "unadjusted_difference": 15832.9},
    notes=("Mind <this>.",),
)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (1794.34, 670, "1,790"),
        (-0.01612, 0.004, "−0.0161"),
        (-0.001, 0.5, "0.00"),
        (0.25, None, "0.25"),
        (0, None, "0"),
        (-0.0, None, "0"),
        (-1.08e-16, None, "0"),
        (-1.08e-16, 0.0, "0"),
        (-1.08e-16, 3e-17, "0"),
        (-2e-14, 1e-10, "0"),
        (-2.5e-10, 1e-10, "−2.5e−10"),
    ],
)
def test_a_number_shows_only_the_digits_that_its_error_supports(value, error, text):
    assert readable(value, error) == text


def test_an_effect_prints_rounded_in_plain_words_and_in_ascii():
    assert [" ".join(line.split()) for line in repr(EFFECT).splitlines()] == [
        "ATE where age < 30 & <b> -8,300",
        "95% interval -11,300 to -5,300",
        "standard error 1,500",
        "adjusted for covariates yes",
        "",
        "variance from privacy noise 70%",
        "variance from sampling 30%",
        "Note: Mind <this>.",
    ]


def test_an_effect_without_error_keeps_its_digits():
    assert "0.125 to 0.125" in str(replace(EFFECT, value=0.125, std_error=0.0, ci=(0.125, 0.125)))


@pytest.mark.parametrize(
    ("scale", "text"), [("difference", "-5 to 9"), ("mean", "-5 to 9"), ("ratio", "0 or more")]
)
def test_an_unknown_answer_shows_the_range_that_is_possible(scale, text):
    assert text in str(replace(EFFECT, known=False, scale=scale, ci=(-5, 9)))


def test_diagnostics_read_as_words():
    assert [value for _, value in diagnostic_lines(EFFECT)] == ["yes", "39%", "15,800"]


@pytest.mark.parametrize(
    "make",
    [
        lambda: EFFECT,
        lambda: replace(EFFECT, known=False),
        lambda: ca.pool([{"<a>": 1.0, "b": 4.0}, {"<a>": 2.0, "b": 4.0}], [[1, 1], [1, 1]]),
        lambda: ca.example().release,
        lambda: ca.example().release.estimate().sensitivity(),
    ],
)
def test_a_notebook_gets_a_table_with_the_same_words_and_no_markup_of_the_users(make):
    result = make()
    page = ElementTree.fromstring(f"<div>{result._repr_html_()}</div>")
    assert page[0].tag == "table"
    assert " ".join(page.itertext()).split() == str(result).split()
