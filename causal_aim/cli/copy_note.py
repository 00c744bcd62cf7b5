"""The note beside a folder of copies: what they support, and code that pools them."""

import re
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from causal_aim.cli.copy_code import Example
from causal_aim.cli.copy_formats import Format
from causal_aim.errors import InputError
from causal_aim.escaping import escaped
from causal_aim.inference.analysis import estimates
from causal_aim.inference.effect import FIRST_STAGE, LATE, SLOPE, Effect
from causal_aim.inference.means import SCALES
from causal_aim.inference.questions import estimands_of
from causal_aim.inference.selection import Selection
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.readable import rounded
from causal_aim.releases.release import Release
from causal_aim.releases.summary import privacy_cost
from causal_aim.schema.columns import Categorical
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.targeted.analyse import TargetedAnalysis
from causal_aim.targeted.record import Curve, Record

_REGRESSIONS = "The covariates' own coefficients in a regression, and their differences between the arms."
_BEYOND = "Unmeasured curves, interactions, extreme values and counts of rare combinations, which are mostly a model's."
_TOGETHER = "How the covariates go together, and counts of rare combinations."
_STRONG = 10  # the usual least F statistic of a first stage
_EFFECTS = {
    "ate": "The average effect",
    "att": "The difference in differences",
    LATE: "The effect among compliers",
    SLOPE: "The dose's slope",
}


def note(release: Release, copies: int, rows: int, form: Format, selection: Selection | None = None) -> str:
    schema, privacy = release.schema, release.privacy
    example = Example(schema, form)
    labelled = [j for j, covariate in enumerate(schema.covariates) if isinstance(covariate, Categorical)]
    # A targeted release's copies already differ by the sampling error that more rows would hide.
    real = round(release.n * selection.share) if selection else release.n
    inflation = 1 if release.method == "targeted" else max(rows / real, 1)
    promise = f"They are differentially private, with {privacy_cost(privacy)}."
    analysis = TargetedAnalysis(release) if release.kind == "targeted" else None
    supported, unsupported = _uses(release, analysis, selection.where if selection else None)
    return Template(files(__package__).joinpath("copy_note.md").read_text("utf-8")).substitute(
        copies=copies,
        rows=f"{rows:,}",
        n=f"{release.n:,}",
        units=schema.units,
        columns=_columns(schema, analysis.record if analysis else None),
        width=len(schema.covariates),
        tool=example.tool.words,
        command=example.tool.command,
        imports=example.tool.imports,
        privacy=f"**{NOT_PRIVATE}**" if privacy.seeded else promise,
        subgroup=(
            f"\n\n**Every row meets {_code_span(selection.where.text)}.** The release shows about {real:,} such "
            f"{schema.units}, and the copies say nothing of the others."
            if selection
            else ""
        ),
        supported="\n".join(f"- {use}" for use in supported),
        unsupported="\n".join(f"- {use}" for use in unsupported),
        remark=form.remark,
        suffix=form.suffix,
        python_read=form.python,
        r_read=form.r,
        python_labelled=labelled,
        r_labelled=", ".join(str(j + 1) for j in labelled),
        python_rows=example.rows.python,
        r_rows=example.rows.r,
        python_body=example.body.python,
        r_body=example.body.r,
        inflation=f"{inflation:.6g}",
    )


def _columns(schema: Schema, record: Record | None) -> str:
    levels = schema.outcome.categories or ("",)
    middle = _code_span(str(levels[len(levels) // 2]))
    sentences = {
        f"The covariates come first, then the treatment and the outcome{'s' * bool(schema.more_outcomes)}.": True,
        "Each row is one member of the population, so its weight is the same in all rows. The copies differ by the "
        "error that the real weights add.": schema.weights,
        "The copies differ by the error that a person's repeated rows add, so a plain variance will do.": (
            schema.person and not schema.period
        ),
        "Cluster the variance by person, who may have a row in each period.": schema.person and schema.period,
        "No cluster is a real one, and its rows are no more alike than others. The copies differ by the error that the "
        "real clusters add, so pool a plain variance or a clustered one.": schema.cluster,
        "Censoring is drawn so that it hardly biases a curve, and needs no weights of its own.": schema.events,
        **dict.fromkeys(_ends_of_follow_up(schema, record.curves if record else ()), True),
        "An outcome is blank about as often as in each real arm, but at random there, so drop those rows.": record,
        "A column with no blanks here may have a few in the real rows, which `table-one` allows for.": (
            record and not all(covariate.complete for covariate in schema.covariates)
        ),
        "The examples set the first treated arm against the control.": (
            schema.treatment.also_treated and not schema.treatment.dose
        ),
        f"The examples ask whether the outcome reaches {middle}.": schema.outcome.ordered,
        "The examples use the first outcome.": schema.more_outcomes,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _ends_of_follow_up(schema: Schema, curves: Sequence[Curve]) -> list[str]:
    """Those that come before the schema's."""
    return [
        f"The follow-up of {_code_span(own.column)} ends at {rounded(curve.points[-1])}, as far as the release sees."
        for curve in curves
        if (own := schema.outcomes[curve.outcome]).event and curve.points[-1] < own.as_number.ends[1]
    ]


def _code_span(name: str) -> str:
    """Markdown shows it as it is, as long as it keeps to one line and its backticks are fewer than the fence's."""
    fence = "`" * (1 + max(map(len, re.findall("`+", name)), default=0))
    margin = " " * ("`" in name)
    return f"{fence}{margin}{escaped(name)}{margin}{fence}"


def _uses(
    release: Release, analysis: TargetedAnalysis | None, within: Where | None
) -> tuple[list[str], list[str]]:
    """What pooled intervals hold for, and what they do not."""
    marginals, rehearsal = "Each covariate's distribution, roughly.", "Writing and testing code."
    if release.kind == "marginals":
        effects = "Causal effects: the release may not keep the confounding, and no interval allows for that."
        return [marginals, rehearsal], [effects, _REGRESSIONS]
    if analysis is None:
        effects = "Average effects, adjusted for the covariates. The interval leaves out the synthetic model's bias."
        return [effects, marginals, rehearsal], [_REGRESSIONS, _TOGETHER]
    schema, record = release.schema, analysis.record

    def effects_of(estimand: str, where: str | None) -> list[Effect]:
        return estimates(release, estimand, where, 0.95, SCALES[0], False, analysis=analysis)

    def is_known(estimand: str, where: str | None = None) -> bool:
        try:
            return all(effect.known for effect in effects_of(estimand, where))
        except InputError:
            return False

    estimand = estimands_of(schema)[0]
    if within:
        answers = {"in these rows": is_known(estimand, within.text)}
    else:
        answers = {"among the treated" if estimand == "att" else "overall": is_known(estimand)}
        answers |= {"among the treated": is_known("att")} if estimand == "ate" else {}
        answers |= {f"in {_code_span(name)}": is_known(estimand, name) for name in schema.subgroups}
    known, unknown = ([among for among in answers if answers[among] == side] for side in (True, False))
    weak = (
        estimand == LATE
        and known
        and any(
            effect.value**2 < _STRONG * effect.std_error**2
            for effect in effects_of(FIRST_STAGE, within.text if within else None)
        )
    )
    every = " for every arm and outcome" * bool(schema.more_outcomes or schema.treatment.also_treated)
    # A share whose error is half of itself says next to nothing.
    counted = any(
        2 * own.errors.max() < own.masses.max() for own in record.marginals[: len(schema.covariates)]
    )
    average = f"{_EFFECTS[estimand]}{', adjusted for the covariates' * record.adjusted}: {', '.join(known)}."
    difference = f"The difference between the arms' mean outcomes: {', '.join(known)}. It is unadjusted."
    supported = {
        average if record.adjusted or estimand != "ate" else difference: known and not weak,
        "The instrument's own effects, on the outcome and on what was received.": estimand == LATE
        and is_known("ate", within.text if within else None),
        "Each arm's survival curve, and their hazard ratio.": known and schema.events,
        "Each arm's share in each level of an ordered outcome.": known
        and any(own.ordered for own in schema.outcomes),
        f"{_REGRESSIONS} The intervals are often wide, and can still be somewhat too narrow.": record.links,
        "How the outcomes go together, as correlations.": record.together,
        "The two-way tables that the release measured, which its report lists.": record.pairs,
        "How many rows people have, and how alike one person's are, but not their order.": record.panel,
        marginals: counted,
        rehearsal: True,
    }
    unsupported = {
        "Two-stage least squares: the instrument is weak, so a copy's first stage can be near 0, and its ratio "
        "wild. The interval of `causal-aim estimate` allows for that.": weak,
        _BEYOND: record.links,
        _REGRESSIONS: counted and not record.links,
        _TOGETHER: counted and not record.links,
        "Anything about the covariates.": schema.covariates and not (counted or record.links),
        "How the outcomes go together: the release did not measure that, so the copies differ widely in it.": (
            schema.more_outcomes and not record.together
        ),
        "How one person's rows go together. Each has one row here.": (
            schema.person and schema.person.max_rows > 1 and not record.panel
        ),
        f"The effect {', or '.join(unknown)}: the release cannot give it{every}.": unknown,
        "How the clusters differ, and the error that they add to anything but the effects and the outcomes' means.": (
            schema.cluster
        ),
        "Any curve in the dose but its bands' means.": schema.treatment.dose,
        "Slopes in subgroups that the schema does not name.": schema.covariates and schema.treatment.dose,
        "Effects in subgroups that the schema does not name: ask for them with `--where`.": (
            schema.covariates and not schema.treatment.dose
        ),
    }
    return [use for use, it in supported.items() if it], [use for use, it in unsupported.items() if it] or [
        _BEYOND
    ]
