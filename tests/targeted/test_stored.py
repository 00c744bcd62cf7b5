import json
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import causal_aim as ca
from causal_aim.data.terms import Term
from causal_aim.targeted import record as r
from causal_aim.targeted.stored import from_design, to_design
from tests.privacy.studies import Study, seeded

SCHEMA = ca.Schema.from_dict(
    {
        "treatment": {"column": "arm", "control": 0, "treated": [1, 2]},
        "outcomes": [{"column": "days", "bounds": [0, 100]}, {"column": "died", "categories": [0, 1]}],
        "covariates": {"age": {"bounds": [0, 99]}, "sex": {"categories": ["f", "m"], "complete": True}},
        "subgroups": {"old": "age >= 65"},
    }
)


def estimates(*shape):
    return r.Estimates(values=np.full(shape, 0.25), errors=np.full(shape, 0.01))


def marginal(edges, cells):
    return r.Marginal(edges=np.array(edges, float), masses=np.full(cells, 1 / cells), errors=np.zeros(cells))


def example():
    root = np.random.default_rng(0).normal(size=(6, 2))
    means = r.Means(
        estimand="ate",
        subgroup=None,
        values=np.array([[40.0, 45, 50], [0.2, 0.3, 0.4]]),
        errors={r.SAMPLING: root @ root.T, r.NOISE: np.eye(6), r.CLIPPING: np.zeros((6, 6))},
        known=np.ones((2, 3), bool),
        unreached=np.zeros((2, 3)),
        size=np.float64(1),
    )
    own = r.OutcomeLinks(slopes=np.ones(3), slope_covariance=np.eye(3), heterogeneity=estimates(2, 3))
    summary = r.OutcomeSummary(means=estimates(3), window=(0, 1), seen=np.full(3, 0.3), sd=1, residual_sd=1)
    return r.Record(
        marginals=(marginal([30, 60], 4), marginal([], 2), marginal([50], 2), marginal([], 2)),
        shares=estimates(3),
        mean_weight=1.0,
        outcomes=(summary, summary),
        means=(means, replace(means, subgroup="old", levels=False, notes=("A note.",))),
        links=r.Links(
            terms=(
                Term(name="age", column=0, code=None, mean=50, sd=20),
                Term(name="age is missing", column=0, code=math.nan, mean=0.25, sd=0.43),
                Term(name="sex = m", column=np.int64(1), code=1.0, mean=0.5, sd=0.5),
            ),
            correlations=replace(estimates(3, 3), values=np.eye(3), errors=np.full((3, 3), 0.01)),
            balance=estimates(3, 3),
            adjusted=estimates(3, 3),
            outcomes=(own, own),
        ),
        overlap=r.Overlap(edges=np.linspace(0, 1, 5), masses=estimates(4)),
        gaps=(r.Gap(arm=1, column=0, codes=(2,), share=0.1),),
    )


def saved(record):
    return json.loads(json.dumps(to_design(record), allow_nan=False))


def test_a_record_comes_back_from_json_as_it_was():
    record = from_design(saved(example()), SCHEMA)
    assert to_design(record) == to_design(example())
    assert np.array_equal(record.means[0].errors[r.SAMPLING], example().means[0].errors[r.SAMPLING])
    assert record.means[0].known.dtype == bool
    assert record.links.terms[0].code is None and math.isnan(record.links.terms[1].code)


def test_a_record_needs_no_covariates():
    record = example()
    own = r.OutcomeLinks(slopes=np.ones(0), slope_covariance=np.eye(0), heterogeneity=estimates(2, 0))
    empty = {"balance": estimates(3, 0), "adjusted": estimates(3, 0), "correlations": estimates(0, 0)}
    for links in (None, replace(record.links, terms=(), outcomes=(own, own), **empty)):
        bare = replace(record, marginals=record.marginals[2:], links=links, overlap=None, gaps=())
        assert to_design(from_design(saved(bare), replace(SCHEMA, covariates=()))) == to_design(bare)


def test_a_symmetric_matrix_is_stored_without_its_mirror_or_leading_zeros():
    errors = saved(example())["means"][0]["errors"]
    assert [len(row) for row in errors[r.SAMPLING]["lower"]] == [1, 2, 3, 4, 5, 6]
    assert errors[r.NOISE] == {"lower": [[1.0]] * 6}


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        (("version",), 2, "version"),
        (("extra",), 1, "unknown field 'extra'"),
        (("shares",), {"values": [1, 1, 1]}, "shares lacks the field 'errors'"),
        (("shares", "values"), [0.5, 0.5], "shares"),
        (("shares", "values", 0), 0, "shares"),
        (("mean_weight",), "nan", "mean_weight"),
        (("mean_weight",), 10**400, "mean_weight"),
        (("adjusted",), 1, "adjusted must be of type bool"),
        (("marginals", 0, "edges"), [60, 30], "marginals"),
        (("marginals", 0, "edges"), [30, 600], "marginals"),
        (("marginals", 0, "masses", 0), 0.9, "marginals"),
        (("outcomes", 1, "window"), [0, 2], "outcomes"),
        (("outcomes", 1, "window"), [0], "window"),
        (("outcomes", 0, "sd"), 1e-300, "outcomes"),
        (("means",), [], "means"),
        (("means", 1, "subgroup"), None, "means"),
        (("means", 1, "subgroup"), "young", "means"),
        (("means", 0, "values", 0), [1], r"means\[0\].values"),
        (("means", 0, "values", 0, 0), 1e200, r"means\[0\].values"),
        (("means", 0, "known", 0, 0), 0.5, "known"),
        (("means", 0, "errors", r.NOISE, "lower", 1), [5, 1], "means"),
        (("means", 0, "errors", r.NOISE, "lower", 0), [0, 1], "errors"),
        (("means", 0, "errors", r.NOISE, "lower"), [[]] * 10_000, "errors"),
        (("means", 0, "errors", r.NOISE), np.tri(6).tolist(), "means"),
        (("links", "terms", 0, "column"), 2, "terms"),
        (("links", "terms", 2, "code"), 2, "terms"),
        (("links", "terms", 1, "code"), None, "terms"),
        (("cells",), [[0]], "cells"),
        (("pairs",), [{"columns": [0, 1], "shares": [[1.0]], "error": 0.1}], "pairs"),
        (("links", "correlations", "values", "lower", 1), [0, 2], "correlations"),
        (("links", "outcomes", 0, "slopes"), [1], "slopes"),
        (("overlap", "edges", 4), 2, "overlap"),
        (("gaps", 0, "codes"), [4], "gaps"),
    ],
)
def test_a_damaged_design_is_refused_with_the_part_at_fault(path, value, words):
    check_refused(saved(example()), SCHEMA, path, value, words)


def check_refused(design, schema, path, value, words):
    entry = design
    for key in path[:-1]:
        entry = entry[key]
    entry[path[-1]] = value
    with pytest.raises(ca.InputError, match=f"design is damaged.*{words}"):
        from_design(design, schema)


@cache
def released(more):
    study = Study(4, more=more, n=300)
    return study.run(study.table(), seeded()).release


TIME, LEVELS = ("curves", 0), ("curves", 1)
POOLED = {"times": [1], "falls": {"values": [0.5], "errors": [0.1]}}
DAMAGE = {
    "time outcomes levels cluster": [
        (("curves",), [], "curves"),
        ((*TIME, "outcome"), 1, "curves"),
        ((*TIME, "points"), [], "curves"),
        ((*TIME, "points", 0), -1, "curves"),
        ((*TIME, "points", 0), 50, "curves"),
        ((*TIME, "loadings"), [1], "curves"),
        ((*TIME, "loadings", 0), 1e99, "curves"),
        ((*TIME, "censoring"), None, "curves"),
        ((*TIME, "censoring", "times", "masses", 0), 2, "curves"),
        ((*TIME, "censoring", "slopes"), [], "curves"),
        ((*TIME, "censoring", "arms"), [0], "curves"),
        ((*TIME, "censoring", "followed", 0), 0, "curves"),
        ((*TIME, "pooled"), None, "curves"),
        ((*TIME, "pooled", "times", 0), 50, "curves"),
        ((*TIME, "pooled", "falls", "values", 0), -0.1, "curves"),
        ((*LEVELS, "points", 0), 0.5, "curves"),
        ((*LEVELS, "pooled"), POOLED, "curves"),
        (("means", 0, "values"), [[0, 0], [0, 0]], "means"),
        (("clusters",), None, "clusters"),
        (("clusters", "count"), 0.5, "clusters"),
        (("clusters", "apart"), 2, "clusters"),
        (("clusters", "freedom"), 0, "clusters"),
        (("clusters", "effects"), [[1, 1]], "clusters"),
        (("clusters", "effects", 0, 0), -1, "clusters"),
        (("cut",), 1, "cut"),
        (("paired",), 1, "pairing"),
    ],
    "dose subgroups": [
        (("slopes",), [], "slopes"),
        (("slopes", 0, "estimand"), "att", "slopes"),
        (("slopes", 1, "subgroup"), "both", "slopes"),
        (("slopes", 0, "values"), [[0, 1]], "slopes"),
        (("slopes", 0, "errors", r.NOISE, "lower", 0), [-1e9], "slopes"),
        (("cut",), None, "cut"),
        (("cut",), 51, "cut"),
        (("cut",), "half", "cut"),
    ],
    "period person paired": [
        (("paired",), 0, "pairing"),
        (("paired",), 1.5, "pairing"),
        (("clusters",), {"count": 5, "apart": 1, "freedom": 3, "effects": [[1, 1], [1, 1]]}, "clusters"),
    ],
}


@pytest.mark.parametrize(
    ("more", "path", "value", "words"), [(more, *own) for more, cases in DAMAGE.items() for own in cases]
)
def test_so_is_damage_to_what_a_design_adds(more, path, value, words):
    release = released(more)
    check_refused(saved(from_design(release.design, release.schema)), release.schema, path, value, words)
