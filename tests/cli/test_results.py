import json
from pathlib import Path

import pytest

import causal_aim as ca


def test_results_pool_alike_from_one_file_or_one_a_copy(run):
    rows = [[f'"NA",{a},2', f'"x",{b},1'] for a, b in [(1, 5), (2, 7), (6, 6)]]
    header = '"term","estimate","std.error"'
    for number, lines in enumerate(rows):
        Path(f"{number}.csv").write_text("\n".join([header, *lines]))
    Path("all.csv").write_text(
        "\r\n".join([header, *(line for lines in rows for line in lines)]), "utf-8-sig"
    )
    pooled = json.loads(run("pool all.csv --json --level 0.9").out)
    assert pooled == json.loads(run("pool 0.csv 1.csv 2.csv --json --level 0.9").out)
    assert [row["term"] for row in pooled] == ["NA", "x"]
    assert (pooled[0]["low"], pooled[0]["high"]) == ca.pool([1, 2, 6], [4, 4, 4], 0.9).ci


@pytest.mark.parametrize("delimiter", ",;\t")
def test_one_result_a_copy_needs_no_term(run, delimiter):
    Path("r.csv").write_text("Estimate,Variance\n1,0.5\n2,1.5\n,\n3,1\n4,1\n5,1\n".replace(",", delimiter))
    shown = run("pool r.csv").out
    assert "over 5 copies" in shown and shown.split()[-6:] == ["3.0", "-1.7", "to", "7.7", "2.0", "75%"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "as a CSV file"),
        ("b,se\n1,1\n2,1", "the columns b, se"),
        ("estimate;se\n1,5;1\n2;1", "decimal point"),
        (",estimate,se\nage,1,1\ntreat,2,1", "column called term"),
        ("estimate,se\n", "0 rows"),
        ("estimate,se\n1,1", "at least 2"),
        ("estimate,se\n1,1\nNA,1", "row 2: 'NA'"),
        ("estimate,se\n1,1\n2", "row 2"),
        ("estimate,se\n1,5,1\n2,5,1", "as a CSV file"),
        ("estimate,se\n1,-1\n2,1", "0 or more"),
        ("term,estimate,se\na,1,1\na,2,1\nb,1,1", "'b' has 1 results"),
    ],
)
def test_bad_results_are_named(run, text, message):
    Path("r.csv").write_text(text)
    assert message in run("pool r.csv", code=2).err


def test_a_file_that_is_absent_or_named_twice_is_refused(run):
    assert "No such file" in run("pool none.csv", code=2).err
    assert "twice" in run("pool lalonde.csv ./lalonde.csv", code=2).err
