import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from lifelines import CoxPHFitter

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
        ("b,se\n1,1\n2,1", "the columns 'b, se'"),
        ("estimate;se\n1,500;1\n2;1", "decimal point"),
        ("estimate;se\n1,5;0.1\n2;1", "decimal point"),
        ("estimate,se,Estimate\n1,1,5\n2,1,6", "has both"),
        ("estimate,se\n1,NA\n2,NA", "no result has a standard error"),
        (",estimate,se\nage,1,1\ntreat,2,1", "at least 2"),
        ("name,estimate,se\nx1,1,1\nx2,2,1\nx3,2,1", "column called term"),
        ("Estimate,Std. Error,t value\n1,1,1\n2,1,2", "column called term"),
        ("estimate,se\n", "0 rows"),
        ("estimate,se\n1,1", "at least 2"),
        ("estimate,se\n1,1\nNA,1", "row 2: 'estimate' lacks"),
        ("estimate,se\n1,1\nInf,1", "row 2: 'Inf'"),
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


def write(name, header, *rows):
    Path(name).write_text("\n".join([header, *rows]), "utf-8")


def pooled(run, *names):
    """Each result's value, by its term and its equation's entries."""
    results = json.loads(run("pool --json", *names).out)
    return {(row["term"], *row.get("equation", {}).values()): round(row["value"], 6) for row in results}


# A copy's two rows, with {} for the estimate, and what names each.
EQUATIONS = [
    (",y.level,term,estimate,std.error", "1,better,t,{},1", "2,worse,t,{},1", "better", "worse"),
    ("y.level,term,estimate,std.error", "1,t,{},1", "2,t,{},1", "1", "2"),
    ("response,term,estimate,std.error,p.value", "y,t,{},1,0.3", "z,t,{},1,0.4", "y", "z"),
    ("term,estimate,std.error,coef.type", "t,{},1,location", "t,{},1,scale", "location", "scale"),
    ("effect,component,group,term,estimate,std.error", "fixed,cond,NA,t,{},1", "fixed,zi,NA,t,{},1", "cond", "zi"),
    ("Parameter,Coefficient,SE,CI,Response", "t,{},1,0.95,mid", "t,{},1,0.95,high", "mid", "high"),
    ("term,contrast,estimate,std.error", "t,b - a,{},1", "t,c - a,{},1", "b - a", "c - a"),
    ("endog,exog,dy/dx,Std. Err.", "y=0,t,{},1", "y=1,t,{},1", "y=0", "y=1"),
    ("parmseq,eq,parm,estimate,stderr", "1,count,t,{},1", "2,inflate,t,{},1", "count", "inflate"),
]  # fmt: skip
OWN_NAMES = [
    ("term,sex,estimate,std.error", "t,f,{},1", "t,m,{},1", "f", "m"),
    ("term,z,estimate,std.error", "t,0,{},1", "t,1,{},1", "0", "1"),
]


def copies(first, second):
    return [[first.format(k), second.format(-2 * k)] for k in (1, 2, 3)]


@pytest.mark.parametrize(("header", "first", "second", "one", "other"), EQUATIONS + OWN_NAMES)
def test_equations_pool_apart_from_a_file_a_copy_or_with_a_copy_column(
    run, header, first, second, one, other
):
    for k, rows in enumerate(copies(first, second)):
        write(f"{k}.csv", header, *rows)
    numbered = (f"{row},{k}" for k, rows in enumerate(copies(first, second)) for row in rows)
    write("all.csv", f"{header},.imp", *numbered)
    assert (
        pooled(run, "0.csv", "1.csv", "2.csv") == pooled(run, "all.csv") == {("t", one): 2, ("t", other): -4}
    )
    heading, _, *lines = run("pool all.csv").out.splitlines()
    assert heading == "Pooled over 3 copies"
    assert f": {one})" in lines[0] and f": {other})" in lines[1]


@pytest.mark.parametrize(("header", "first", "second", "one", "other"), EQUATIONS)
@pytest.mark.parametrize("run_column", [False, True])
def test_equations_pool_apart_from_a_stack(run, header, first, second, one, other, run_column):
    rows = [row + f",fit{k}" * run_column for k, own in enumerate(copies(first, second)) for row in own]
    write("all.csv", header + ",run" * run_column, *rows)
    assert pooled(run, "all.csv") == {("t", one): 2, ("t", other): -4}


def test_each_equation_may_have_its_own_files(run):
    for k in (1, 2, 3):
        write(f"y{k}.csv", "outcome,term,estimate,se", f"y,t,{k},1")
        write(f"z{k}.csv", "outcome,term,estimate,se", f"z,t,{-k},1")
    assert pooled(run, *map(str, sorted(Path().glob("[yz]?.csv")))) == {("t", "y"): 2, ("t", "z"): -2}


@pytest.mark.parametrize("column", ["copy", "imputation", "_mi_m", "idnum", "k", "model", ""])
@pytest.mark.parametrize("label", ["{}", "copy_0{}.csv"])
def test_a_column_that_numbers_the_copies_is_no_equation(run, column, label):
    header = f"{column},term,estimate,se"
    rows = [[f"{label.format(k)},{term},{k},1" for term in "ab"] for k in (1, 2, 3)]
    write("all.csv", header, *(row for own in rows for row in own))
    for k, own in enumerate(rows):
        write(f"{k}.csv", header, *own)
    assert pooled(run, "all.csv") == pooled(run, "0.csv", "1.csv", "2.csv") == {("a",): 2, ("b",): 2}


def test_terms_that_need_no_equation_are_given_without_one(run):
    for k in (1, 3):
        write(f"{k}.csv", "term,estimate,std.error,coef.type", f"t,{k},1,coefficient", "a|b,0,1,scale")
    results = json.loads(run("pool 1.csv 3.csv --json").out)
    assert [list(row) for row in results] == [
        ["term", "value", "std_error", "low", "high", "from_copies"]
    ] * 2


def test_a_mixed_models_variances_are_left_out_and_named(run):
    for k in (1, 3):
        variances = (f"ran_pars,{group},sd__(Intercept),0.5,NA" for group in ("school", "town"))
        write(f"{k}.csv", "effect,group,term,estimate,std.error", f"fixed,NA,t,{k},1", *variances)
    assert pooled(run, "1.csv", "3.csv") == {("t",): 2}
    assert "group: town" in run("pool 1.csv 3.csv").err


def test_statsmodels_multinomial_summaries_pool_as_the_fits_do(run):
    rng = np.random.default_rng(0)
    tables = [pd.DataFrame(rng.integers(3, size=(200, 2)), columns=["y", "t"]) for _ in range(3)]
    fits = [smf.mnlogit("y ~ t", table).fit(disp=False) for table in tables]
    for k, fit in enumerate(fits):
        Path(f"{k}.csv").write_text(fit.summary().as_csv())
    mean = sum(fit.params for fit in fits) / 3
    expected = {(term, f"y={j + 1}"): mean.loc[term, j] for j in (0, 1) for term in ("Intercept", "t")}
    assert pooled(run, "0.csv", "1.csv", "2.csv") == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["term,estimate,se t,1,1 t,-1,1"] * 2, "0.csv, row 2: 't' comes again"),
        ([",term,estimate,se,statistic 1,t,1,1,1 2,t,-1,1,-1"] * 2, "comes again"),
        (["X,term,estimate,se 1,a,0,1 2,t,1,1 3,t,-1,1"] * 2, "comes again"),
        (["copy,term,estimate,se 1,t,1,1 1,t,-1,1 2,t,1,1 2,t,-1,1"], "comes again"),
        (["copy,term,estimate,se 1,t,1,1 2,t,1,1", "copy,term,estimate,se 1,t,-1,1 2,t,-1,1"], "comes again"),
        (["run,term,estimate,se 1,t,1,1 2,t,1,1", "run,term,estimate,se 3,t,1,1 4,t,1,1"], "called copy"),
        (["term,estimate,se" + " a,1,1 a,-1,1 b,1,1 b,-1,1" * 2], "row 2: 'a' comes again"),
        (["y.level,term,estimate,se 1,t,1,1 2,t,-1,1 3,t,0,1"], "one copy's"),
        (["sex,term,estimate,se f,t,1,1 m,t,-1,1"], "whether the column 'sex'"),
        (["female,term,estimate,se 0,t,1,1 1,t,-1,1"], "whether the column 'female'"),
        (["wave,term,estimate,se 1,t,1,1 2,t,-1,1 1,t,1,1 2,t,-1,1"], "whether the column 'wave'"),
        ([f"model,term,estimate,se {name},t,1,1" for name in ("crude", "full") * 2], "whether the column 'model'"),
        (["eq,term,estimate,se a,t,1,1 b,t,1,1", "eq,term,estimate,se a,t,1,1"], "'t (eq: b)' has 1 results"),
    ],
)  # fmt: skip
def test_rows_that_could_be_copies_or_equations_are_refused(run, texts, message):
    for k, text in enumerate(texts):
        write(f"{k}.csv", *text.split())
    assert message in run("pool", *(f"{k}.csv" for k in range(len(texts))), code=2).err


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("term,estimate,se\ngröße,1.5,1\ngröße,2.5,1", "cp1252"),
        ("term\testimate\tse\r\ngröße\t1.5\t1\r\ngröße\t2.5\t1", "utf-16"),
        ('"";"term";"estimate";"std.error"\n"1";"größe";1,5;1\n"2";"größe";2,5;1', "utf-8"),
        ("Table 1\n\nterm, estimate, se\ngröße, 1.5, 1\nterm, estimate, se\ngröße, 2.5, 1", "utf-8"),
        (",Estimate,Std. Error,t value\ngröße,1.5,1,1.5\ngröße,2.5,1,2.5", "utf-8"),
    ],
)
def test_results_are_read_as_programs_save_them(run, text, encoding):
    Path("r.csv").write_bytes(text.encode(encoding))
    assert pooled(run, "r.csv") == {("größe",): 2}


def test_lifelines_summaries_pool_as_the_fits_do(run):
    rng = np.random.default_rng(0)
    fits = [CoxPHFitter().fit(pd.DataFrame(rng.random((50, 3)), columns=list("ytx")), "y") for _ in range(3)]
    pd.concat([fit.summary for fit in fits]).to_csv("all.csv")
    first, second = json.loads(run("pool all.csv --json").out)
    assert (first["term"], second["term"]) == ("t", "x")
    assert (first["low"], first["high"]) == pytest.approx(ca.pool(fits)["t"].ci)
