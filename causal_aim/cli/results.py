"""Pools results that the analyst's own tools wrote, for those who do not work in Python.

A result is a term in an equation, and each copy gives it once. Most of the work is to find which rows are one result's.
"""

import json
import re
import sys
from collections.abc import Hashable, Sequence
from pathlib import Path

import pandas as pd

from causal_aim.cli.result_files import ESTIMATE, TERM, VARIANCE, bare, read_results
from causal_aim.errors import InputError
from causal_aim.inference.coefficients import Coefficients
from causal_aim.inference.effect import Effect
from causal_aim.inference.pooling import pool

# What a column is, by its `bare` name. Any other is judged by its entries.
_COPY = re.compile(
    r"(copy|copies|imp|imputation|rep|replicate|replication|dataset|file|path)(id|no|nr|num|number|name)?|m|mim|mj"
)
_EQUATION = re.compile(
    r"eq|equation|ylevel|response|responselevel|outcome|depvar|endog|component|coeftype|effects?|group|level"
    r"|contrast.*|comparison|hypothesis|by|estimand|subgroup"
)
_STATISTIC = re.compile(
    r"statistic|[tzps](value|val|stat)|pr?[tz]|stars|(con[ft](int)?|ci)(low|high|hi|lower|upper|level)?|(min|max|0)\d+"
    r"|df|dferror|dof|n|nobs|r2|predicted(lo|hi)?|value|coef|stderr(or)?|se"
    r"|(exp|se)?coef((lower|upper)\d+)?|cmpto|log2p"
)
_FILE, _ROW = "File", "Row"  # the files' own columns are in lower case


def print_pooled(paths: Sequence[Path], level: float, as_json: bool) -> None:
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("a file is named twice, so its copies would count twice; name each once")
    rows = pd.concat(
        [read_results(path).assign(**{_FILE: str(path)}).reset_index(names=_ROW) for path in paths],
        ignore_index=True,
    )
    others = list(rows.columns.drop([TERM, ESTIMATE, VARIANCE, _FILE, _ROW], errors="ignore"))
    rows[others] = rows[others].fillna("")
    has_terms = TERM in rows
    rows[TERM] = rows[TERM].fillna(ESTIMATE) if has_terms else ESTIMATE
    equation = _equation_columns(rows, others, has_terms)
    rows = _with_errors(rows, equation)
    equation = _splitting(rows, [TERM], equation)
    results = [own for _, own in rows.groupby([TERM, *equation], sort=False)]
    copies = _count_copies(results, equation)
    effects = [pool(own[ESTIMATE].to_numpy(), own[VARIANCE].to_numpy(), level) for own in results]
    firsts = [own.iloc[0] for own in results]
    if as_json:
        figures = Coefficients(dict(enumerate(effects))).to_frame().to_dict("records")
        names = [
            {TERM: row[TERM]} | ({"equation": dict(row[equation])} if equation else {}) for row in firsts
        ]
        print(json.dumps([name | own for name, own in zip(names, figures, strict=True)]))
    else:
        named: dict[Hashable, Effect] = {
            _name(row, equation): effect for row, effect in zip(firsts, effects, strict=True)
        }
        print(f"Pooled over {copies} copies\n{Coefficients(named)}")


def _name(row: pd.Series, equation: list[str]) -> str:
    where = ", ".join(f"{column}: {row[column]}" for column in equation if row[column])
    return f"{row[TERM]} ({where})" if where else row[TERM]


def _equation_columns(rows: pd.DataFrame, others: list[str], has_terms: bool) -> list[str]:
    """The columns that, with the term, say which result a row is. Where that is in doubt, it is refused."""
    named_copy = [name for name in others if _COPY.fullmatch(bare(name))]
    known = [name for name in others if _EQUATION.fullmatch(bare(name))]
    unknown = [
        name for name in others if name not in named_copy + known and not _is_statistic(name, rows[name])
    ]
    if copy := [name for name in named_copy if rows[name].nunique() > 1]:
        return known + _told_apart(rows, copy, known, unknown)
    stacked = rows[_FILE].nunique() == 1  # so each repeat of a result is another copy's
    if not stacked:
        known += _told_apart(rows, [_FILE], known, unknown)
    elif not has_terms and len(rows) > 1 and set(others) - {*named_copy, *known}:
        raise InputError(f"{rows[_FILE][0]} may hold several terms; name each row's in a column called term")
    for name in _splitting(rows, [TERM, *known], unknown):
        for _, entries in rows.groupby([TERM, *known], sort=False)[name]:
            if _may_be_equations(entries, stacked):
                raise InputError(
                    f"cannot tell whether the column {name!r} names copies or equations; call it copy or equation, "
                    "or delete it if it does neither"
                )
    if stacked:
        _require_stack(rows, known)
    return known


def _require_stack(rows: pd.DataFrame, equation: list[str]) -> None:
    """Copies follow one another, or are sorted by term. Neither puts all results in pairs that then come again."""
    results = rows.groupby([TERM, *equation], sort=False).ngroup()
    runs = (results != results.shift()).cumsum().value_counts()
    if runs.min() > 1 and len(runs) > results.nunique():
        raise _repeated(rows.iloc[1], equation)


def _repeated(row: pd.Series, equation: list[str]) -> InputError:
    return InputError(
        f"{row[_FILE]}, row {row[_ROW]}: {_name(row, equation)!r} comes again, with nothing to tell the two apart; "
        "name each row's equation in a column called equation, or its copy in one called copy"
    )


def _is_statistic(name: str, entries: pd.Series) -> bool:
    """A `t` or `z` of labels or whole numbers is rather a variable that the results are given by."""
    if bare(name) in ("t", "z", "p"):
        return bool(entries.str.contains(r"\d[.,]\d").any())
    return bool(_STATISTIC.fullmatch(bare(name)))


def _told_apart(rows: pd.DataFrame, copy: list[str], known: list[str], unknown: list[str]) -> list[str]:
    """The further columns that a copy's repeated terms need. Such a column has the same entries in every copy."""
    copies, found = rows.groupby(copy, sort=False), list[str]()
    for name in _splitting(rows, [*copy, TERM, *known], unknown):
        entries = {frozenset(zip(own[TERM], own[name], strict=True)) for _, own in copies}
        counts_rows = rows[TERM].nunique() > 1 and (rows[name] == rows[_ROW].astype(str)).all()
        if len(entries) == 1 and not counts_rows:
            found += _splitting(rows, [*copy, TERM, *known, *found], [name])
    if len(repeats := rows[rows.duplicated([*copy, TERM, *known, *found])]):
        raise _repeated(repeats.iloc[0], known + found)
    return found


def _may_be_equations(entries: pd.Series, stacked: bool) -> bool:
    """Of one result's entries in a column. Equations all come equally often, as a copy's name or statistic does not."""
    counts = entries.value_counts()
    if len(counts) > 1 and counts.min() == counts.max() > 1:
        return True
    # A file that does not name its copies may be a single copy's. Their names would differ only in a number.
    worded = entries.str.replace(r"[-+]?[\d.,]+(e[-+]?\d+)?", "", regex=True).replace("NA", "").nunique() > 1
    return stacked and (worded or sorted(entries) == ["0", "1"])


def _splitting(rows: pd.DataFrame, keys: list[str], columns: list[str]) -> list[str]:
    """The columns that differ between some rows with the same keys."""
    return [name for name in columns if rows.groupby(keys)[name].nunique().max() > 1]


def _with_errors(rows: pd.DataFrame, equation: list[str]) -> pd.DataFrame:
    """Without the results that have a standard error in no copy, such as a mixed model's variances."""
    unpooled = rows.groupby([TERM, *equation])[VARIANCE].transform("count") == 0
    if unpooled.all():
        raise InputError("no result has a standard error, and pooling needs one from every copy")
    if len(gaps := rows[~unpooled & rows[[ESTIMATE, VARIANCE]].isna().any(axis=1)]):
        row = gaps.iloc[0]
        raise InputError(
            f"{row[_FILE]}, row {row[_ROW]}: {_name(row, equation)!r} lacks its estimate or its standard error; "
            "if some copy cannot give it, leave it out of every copy's results"
        )
    if names := dict.fromkeys(repr(_name(row, equation)) for _, row in rows[unpooled].iterrows()):
        print(f"Note: left out, with no standard error in any copy: {', '.join(names)}", file=sys.stderr)
    return rows[~unpooled]


def _count_copies(results: list[pd.DataFrame], equation: list[str]) -> int:
    fewest, most = min(results, key=len), max(results, key=len)
    if len(fewest) < len(most):
        raise InputError(
            f"{_name(fewest.iloc[0], equation)!r} has {len(fewest)} results and {_name(most.iloc[0], equation)!r} "
            f"has {len(most)}; each term needs one from every copy"
        )
    if len(most) == 1 and equation:
        raise InputError(
            f"pooling needs the results of at least 2 copies, and these are one copy's, for each {equation[0]!r}; "
            "if that column numbers the copies, call it copy"
        )
    return len(most)
