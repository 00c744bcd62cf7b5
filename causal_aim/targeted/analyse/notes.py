"""The cautions that go with an effect, in plain words."""

from itertools import groupby

from causal_aim.data.binning import cell_ends
from causal_aim.errors import in_words
from causal_aim.inference.means import Contrast
from causal_aim.readable import rounded
from causal_aim.schema.columns import Categorical, Numeric
from causal_aim.schema.schema import Schema
from causal_aim.targeted.analyse.populations import Answer
from causal_aim.targeted.record import Gap, Record

_WEAK = 0.1  # of the population, left to the outcome model
_MOST_NAMED = 8

_WEIGHTS = (
    "The variance allows for the weights. The schema names no cluster, so any of the survey's are not used."
)
_UNPAIRED = "About {:.0%} of the people have rows in one period alone, and are left out."
_UNNAMED = (
    "The schema does not name this subgroup, so its effect comes from the model, with a wider interval."
)
_UNMEASURED = (
    "The release did not measure this subgroup, so its effect comes from the model, with a wider interval."
)


def notes(record: Record, schema: Schema, answer: Answer, contrast: Contrast) -> tuple[str, ...]:
    question, measured = answer.question, answer.measured
    found = [_gap(gap, record, schema) for gap in answer.gaps if gap.arm in contrast.arms]
    if (unreached := measured.unreached[contrast.outcome, contrast.arms].max()) > _WEAK:
        found.append(_weak_overlap(min(unreached, 1), record, answer, contrast))
    if question.where and measured.subgroup is None:
        found.append(_UNMEASURED if question.where in schema.subgroups.values() else _UNNAMED)
    listed = schema.estimands or (record.means[0].estimand,)
    if record.adjusted and not schema.treatment.randomised and question.estimand not in listed:
        found.append(
            f"The budget went to the {in_words([name.upper() for name in listed])}, so this effect had little of it. "
            "A holder can list the estimands that matter in the schema."
        )
    if record.paired and record.paired < 1:
        found.append(_UNPAIRED.format(1 - record.paired))
    weighted = bool(schema.weights and not schema.cluster)
    return tuple(dict.fromkeys([*found, *measured.notes, *record.notes, *[_WEIGHTS] * weighted]))


def _weak_overlap(share: float, record: Record, answer: Answer, contrast: Contrast) -> str:
    def reached(estimand: str) -> bool:
        own = contrast.outcome, contrast.arms
        return any(
            (means.estimand, means.subgroup) == (estimand, None)
            and means.known[own].all()
            and means.unreached[own].max() <= _WEAK
            for means in record.means
        )

    others = [
        name
        for name in (record.means[0].estimand, "ato")
        if name != answer.question.estimand and reached(name)
    ]
    whose = (
        "the whole table" if answer.question.where and answer.measured.subgroup is None else "this population"
    )
    return (
        f"Overlap is weak: about {share:.0%} of {whose} has almost no chance of being seen in one arm, so that arm's "
        "mean there rests on the outcome model." + "".join(f" Try the {name} instead." for name in others[:1])
    )


def _gap(gap: Gap, record: Record, schema: Schema) -> str:
    arms = schema.treatment.arms
    if gap.column is None:
        place = "in some strata" + (f" of {schema.strata.column!r}" if schema.strata else "")
        remedy = "drop or merge those strata"
    else:
        covariate, edges = schema.covariates[gap.column], record.marginals[gap.column].edges
        values = (
            _labels(covariate, gap)
            if isinstance(covariate, Categorical)
            else _ranges(covariate, gap, edges.tolist())
        )
        more = f" or one of {len(values) - _MOST_NAMED:,} more" * (len(values) > _MOST_NAMED)
        place = f"where {covariate.name!r} is {' or '.join(values[:_MOST_NAMED])}{more}"
        remedy = "drop those rows, or name a subgroup without them"
    # With two arms, the one that has rows there is the one whose own effect cannot be known.
    other = " or the " + ("atc" if gap.arm == 0 else "att") if len(arms) == 2 else ""
    return (
        f"The release shows almost no rows with {schema.treatment.column} = {arms[gap.arm]} {place}, which is about "
        f"{min(gap.share, 1):.0%} of the table, so it cannot tell that arm's outcomes there. "
        f"The holder could {remedy}. Or ask for the ato{other}, which gives them no weight."
    )


def _labels(covariate: Categorical, gap: Gap) -> list[str]:
    return [repr(covariate.labels[code]) if code < len(covariate.labels) else "missing" for code in gap.codes]


def _ranges(covariate: Numeric, gap: Gap, edges: list[float]) -> list[str]:
    """One for each run of neighbouring cells."""
    ends, cells, found = cell_ends(covariate, edges), sorted(set(gap.codes) - {len(edges) + 1}), []
    for _, run in groupby(enumerate(cells), lambda pair: pair[1] - pair[0]):
        own = [cell for _, cell in run]
        low, high = ends[own[0]], ends[own[-1] + 1] - covariate.integer
        start, stop = (f"{end:z,.0f}" if covariate.integer else rounded(end) for end in (low, high))
        found.append(start if start == stop else f"from {start} to {stop}")
    return found + ["missing"] * (len(edges) + 1 in gap.codes)
