"""What the commands say of each design."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import causal_aim as ca
from causal_aim.cli.analyst import _note
from causal_aim.inference.effect import Effect
from causal_aim.readable import rounded
from tests.small_designs import frame, release, schema, spec


@pytest.fixture
def ask(run):
    def ask(design, command, *more, code=0):
        release(design).save("study", force=True)
        name, _, options = command.partition(" ")
        streams = run(f"{name} study {options}", *more, code=code)
        return streams.err if code else streams.out

    return ask


@pytest.mark.parametrize(
    ("design", "options", "heading"),
    [
        ("survival", "", "t = 1 (against 0) on days (the mean time up to 4), on average over everyone"),
        ("survival", "--at 2.5", "on the chance that days is past 2.5, on"),
        ("survival", "--at 2 --scale restricted_mean", "on days (the mean time up to 2), on"),
        ("survival", "--at 2 --scale hazard_ratio", "on the hazard of died up to 2, on"),
        ("survival", "--at 2 --scale mean --arm 0", "The chance that days is past 2 if everyone had t = 0"),
        ("survival", "--at 2 --estimand mean", "Each arm's adjusted mean, for surviving past 2, with"),
        (
            "instrument",
            "",
            "took = 1 (against 0) on y, on average among compliers, with t = 1 (against 0) as",
        ),
        ("instrument", "--estimand first_stage", "t = 1 (against 0) on the chance that took is 1"),
        ("instrument", "--estimand ate", "t = 1 (against 0) on y, on average over everyone"),
        ("period", "", "among the treated, as a difference in differences"),
        ("period", "--estimand mean --arm 0", "in the later period, if the treated had t = 0"),
        ("bands", "", "one unit more of dose on y"),
        ("bands", "--estimand ate", "The ATE, as the difference against dose = under 8"),
        ("ordered", "--at GOOD", "on the chance that health reaches good"),
    ],
)
def test_an_estimate_is_headed_by_the_question_that_it_answers(ask, design, options, heading):
    assert heading in ask(design, f"estimate {options}").splitlines()[0]


@pytest.mark.parametrize(
    ("design", "asked", "estimand"),
    [
        ("survival", {"at": 2, "scale": "ratio"}, "ate"),
        ("instrument", {}, "late"),
        ("period", {}, "att"),
        ("bands", {}, "slope"),
        ("ordered", {"at": "<fair>"}, "ate"),
    ],
)
def test_the_json_is_the_librarys_answer_and_defaults_to_the_designs_own(ask, design, asked, estimand):
    answer = json.loads(ask(design, "estimate --json", *(f"--{key}={own}" for key, own in asked.items())))
    effect = release(design).estimate(**asked)
    assert (answer["estimand"], answer["at"]) == (estimand, asked.get("at"))
    assert (answer["value"], tuple(answer["ci"])) == (effect.value, effect.ci)


def test_each_arms_mean_of_what_was_received_can_be_listed(ask):
    text = ask("instrument", "estimate --estimand mean --outcome took")
    means = [release("instrument").estimate("mean", outcome="took", arm=arm) for arm in (0, 1)]
    assert re.findall(r"^took +\d +(\S+)", text, re.M) == [rounded(own.value, own.std_error) for own in means]


@pytest.mark.parametrize(
    ("design", "command", "options", "asked"),
    [
        ("survival", "survival", "", {}),
        (
            "survival",
            "survival",
            "--pointwise --estimand att --level 0.9",
            {"simultaneous": False, "estimand": "att", "level": 0.9},
        ),
        ("ordered", "shares", "--where x>0", {"where": "x>0"}),
        ("period", "trends", "", {}),
    ],
)
def test_a_designs_table_is_the_librarys_frame(ask, design, command, options, asked):
    expected = getattr(release(design), command)(**asked)
    pd.testing.assert_frame_equal(
        pd.DataFrame(json.loads(ask(design, f"{command} {options} --json"))), expected
    )
    table, *notes = ask(design, f"{command} {options}").strip().split("\nNote: ")
    assert tuple(notes) == expected.attrs["notes"]
    _, header, *lines = table.splitlines()
    shown = [float(re.findall(r"(\S+?)%? \(", line)[1]) for line in lines]
    assert header.endswith("t = 1")
    unit = 1 if command == "trends" else 100
    assert shown == pytest.approx(unit * expected["value"][expected["arm"] == 1].to_numpy(), abs=0.06)


@pytest.mark.parametrize(
    ("design", "command", "message"),
    [
        ("survival", "estimate --at 5", "up to 4"),
        ("survival", "shares", "three categories"),
        ("ordered", "estimate --at fine", "choose from: <fair>, good, great"),
        ("period", "estimate --estimand ate", "effect on the treated"),
        ("instrument", "estimate --sensitivity", "for a late"),
    ],
)
def test_a_question_that_the_design_lacks_is_refused(ask, design, command, message):
    assert message in ask(design, command, code=2)


@pytest.mark.parametrize(
    ("design", "fact"),
    [
        ("survival", "censored time +days, until died is 1, up to 4"),
        ("instrument", r"instrument +t = 1 \(against 0\)"),
        ("period", "periods +year = 2010 before, 2012 after"),
        ("bands", "bands +under 8; 8 to under 12; 12 or more"),
        ("ordered", "levels +health: poor < <fair> < good < great"),
        ("cluster", "clusters +village"),
    ],
)
def test_a_releases_summary_names_its_design(ask, design, fact):
    assert re.search(f"^{fact}$", ask(design, "info"), re.M)


def dry_run(run, design, options="", code=0):
    Path("design.yaml").write_text(yaml.safe_dump(spec(design)))
    return run(f"release --schema design.yaml --epsilon 8 --dry-run --rows 3000 {options}", code=code)


@pytest.mark.parametrize(
    ("design", "options"),
    [
        ("survival", "--assume events=0.45"),
        ("instrument", "--outcome-sd 2 --assume first_stage=0.68"),
        ("period", "--outcome-sd 1.6"),
        ("bands", "--outcome-sd 1 --assume dose_sd=3.2"),
        ("ordered", ""),
        ("cluster", "--outcome-sd 1.3 --assume clusters=40 --assume icc=0.2 --assume whole_clusters=1"),
    ],
)
def test_a_dry_run_is_near_a_real_releases_width(run, design, options, monkeypatch):
    """These worlds' covariates and arms explain much, so each spread is about what they leave."""
    monkeypatch.setattr("causal_aim.cli.forecast._MOST_RUNS", 1)
    text = dry_run(run, design, options).out
    width = float(re.search(r"about ([\d.]+) wide", text)[1])
    assert 0.5 < width / np.ptp(release(design).estimate().ci) < 2
    assert all(f"({own})" in text for own in re.findall(r"--assume \S+", options))


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("survival", "--outcome-sd 1", "takes no --outcome-sd"),
        ("survival", "--assume clusters=9", "choose from: events"),
        ("survival", "--assume events=50", "below 1"),
        ("survival", "--assume 0.5", "NAME=NUMBER"),
        ("cluster", "--assume clusters=1", "from 2 to 3,000"),
        ("dose", "--treated-share 0.5", "dose_sd"),
        ("ordered", "--assume events=0.5", "drop it"),
    ],
)
def test_an_assumption_that_does_not_fit_is_refused(run, design, options, message):
    assert message in dry_run(run, design, options, code=2).err


@pytest.mark.parametrize("design", ["survival", "instrument", "period", "dose", "ordered", "cluster"])
def test_compare_sets_the_designs_own_effect_beside_the_releases(run, design):
    release(design).save("study")
    frame(design).to_csv("rows.csv", index=False)
    line = run("compare rows.csv study -o page.html --copies 2 --seed 0").out.splitlines()[1]
    real, own = re.findall(r"([\d.]+) \([\d.]+ to", line)
    effect = release(design).estimate()
    assert own == rounded(effect.value, effect.std_error)
    assert float(real) == pytest.approx(effect.value, abs=2 * effect.std_error)
    assert "<fair>" not in Path("page.html").read_text("utf-8")


def test_a_designs_table_has_the_cautions_of_its_estimates(ask):
    assert "Note: The schema does not name this subgroup" in ask("ordered", "shares", "--where", "x > 0")


def test_a_note_on_some_of_a_tables_lines_names_them():
    effects = [
        Effect(
            value=0,
            std_error=1,
            ci=(-2, 2),
            outcome=y,
            arm=arm,
            notes=("All.", *["Few."] * (y + arm == "zb")),
        )
        for y in "yz"
        for arm in "ab"
    ]
    assert [_note(text, effects) for text in ("All.", "Few.")] == [
        "Note: All.",
        "Note, on z, for arm b: Few.",
    ]


def test_a_wide_ratios_lower_end_is_not_rounded_to_no_effect():
    assert "0.59 to 109" in str(Effect(value=8, std_error=11, ci=(0.59, 109), scale="hazard_ratio"))


@pytest.mark.parametrize("moved", [0.13, 1])
def test_the_copies_note_warns_against_two_stages_with_a_weak_instrument(run, moved):
    rows = frame("instrument")
    took = np.where(np.random.default_rng(0).random(len(rows)) < moved / 2, rows["t"], rows["village"] % 2)
    made = ca.release(rows.assign(took=took, y=rows["x"] + took), schema("instrument"), 1000, seed=0)
    made.save("study")
    run("sample study -o out --copies 2 --rows 100")
    first, text = made.estimate("first_stage"), Path("out/README.md").read_text()
    assert first.value > 2 * first.std_error
    assert ("the instrument is weak" in text) == (moved < 1) != ("effect among compliers" in text)
