"""The note beside a folder of copies: what they support, and code that pools them."""

import json
import re
from importlib.resources import files
from string import Template

from causal_aim.cli.copy_formats import Format
from causal_aim.errors import InputError
from causal_aim.escaping import ACTIVE, escaped
from causal_aim.inference.analysis import estimates
from causal_aim.inference.means import SCALES
from causal_aim.inference.selection import Selection
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.release import Release
from causal_aim.releases.summary import privacy_cost
from causal_aim.schema.columns import Categorical, Label
from causal_aim.schema.schema import Schema
from causal_aim.schema.where import Where
from causal_aim.targeted.analyse import TargetedAnalysis

_REGRESSIONS = "The covariates' own coefficients in a regression, and their differences between the arms."
_BEYOND = "Unmeasured curves, interactions, extreme values and counts of rare combinations, which are mostly a model's."
_TOGETHER = "How the covariates go together, and counts of rare combinations."


def note(release: Release, copies: int, rows: int, form: Format, selection: Selection | None = None) -> str:
    def literal(label: Label) -> str:
        """In quotes that Python and R read alike, and with nothing that could end the block of code."""
        quoted = json.dumps(form.text(label), ensure_ascii=False)
        return re.sub(f"{ACTIVE.pattern}|`", lambda found: f"\\u{ord(found[0]):04x}", quoted)

    schema, privacy = release.schema, release.privacy
    yes = literal(schema.outcome.categories[1]) if schema.outcome.categories else None
    labelled = [j for j, covariate in enumerate(schema.covariates) if isinstance(covariate, Categorical)]
    # A targeted release's copies already differ by the sampling error that more rows would hide.
    real = round(release.n * selection.share) if selection else release.n
    inflation = 1 if release.method == "targeted" else max(rows / real, 1)
    promise = f"They are differentially private, with {privacy_cost(privacy)}."
    supported, unsupported = _uses(release, selection.where if selection else None)
    width, several = len(schema.covariates) + 2, bool(schema.treatment.also_treated)
    arms = ", ".join(map(literal, schema.treatment.arms[:2]))
    return Template(files(__package__).joinpath("copy_note.md").read_text("utf-8")).substitute(
        copies=copies,
        rows=f"{rows:,}",
        n=f"{release.n:,}",
        units=schema.units,
        columns=_columns(schema),
        width=width,
        python_arms=f"[table.iloc[:, -2].astype(str).isin([{arms}])]" * several,
        r_arms=f"\n  table <- table[table[[{width - 1}]] %in% c({arms}), ]" * several,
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
        treated=literal(schema.treatment.treated),
        python_outcome=f"(y.astype(str) == {yes})" if yes else "y",
        r_outcome=f"table[[k]] == {yes}" if yes else "table[[k]]",
        inflation=f"{inflation:.6g}",
    )


def _columns(schema: Schema) -> str:
    blanks = schema.more_outcomes or schema.outcome.missing_at_random
    sentences = {
        f"The covariates come first, then the treatment and the outcome{'s' * bool(schema.more_outcomes)}.": True,
        "Each row is one member of the population, so its weight is the same in all rows. The copies differ by the "
        "error that the real weights add.": schema.weights,
        "The copies differ by the error that a person's repeated rows add, so a plain variance will do.": schema.person,
        "An outcome is blank about as often as in each real arm, but at random there, so drop those rows.": blanks,
        "The examples set the first treated arm against the control.": schema.treatment.also_treated,
        "The examples use the first outcome.": schema.more_outcomes,
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def _code_span(name: str) -> str:
    """Markdown shows it as it is, as long as it keeps to one line and its backticks are fewer than the fence's."""
    fence = "`" * (1 + max(map(len, re.findall("`+", name)), default=0))
    margin = " " * ("`" in name)
    return f"{fence}{margin}{escaped(name)}{margin}{fence}"


def _uses(release: Release, within: Where | None) -> tuple[list[str], list[str]]:
    """What pooled intervals hold for, and what they do not."""
    marginals, rehearsal = "Each covariate's distribution, roughly.", "Writing and testing code."
    if release.kind == "marginals":
        effects = "Causal effects: the release may not keep the confounding, and no interval allows for that."
        return [marginals, rehearsal], [effects, _REGRESSIONS]
    if release.kind == "workload":
        effects = "Average effects, adjusted for the covariates. The interval leaves out the synthetic model's bias."
        return [effects, marginals, rehearsal], [_REGRESSIONS, _TOGETHER]
    schema, analysis = release.schema, TargetedAnalysis(release)
    record = analysis.record

    def is_known(estimand: str, where: str | None = None) -> bool:
        try:
            effects = estimates(release, estimand, where, 0.95, SCALES[0], False, analysis=analysis)
        except InputError:
            return False
        return all(effect.known for effect in effects)

    if within:
        answers = {"in these rows": is_known("ate", within.text)}
    else:
        answers = {"overall": is_known("ate"), "among the treated": is_known("att")}
        answers |= {f"in {_code_span(name)}": is_known("ate", name) for name in schema.subgroups}
    known, unknown = ([among for among in answers if answers[among] == side] for side in (True, False))
    every = " for every arm and outcome" * bool(schema.more_outcomes or schema.treatment.also_treated)
    # A share whose error is half of itself says next to nothing.
    counted = any(
        2 * own.errors.max() < own.masses.max() for own in record.marginals[: len(schema.covariates)]
    )
    average = f"The average effect, adjusted for the covariates: {', '.join(known)}."
    difference = f"The difference between the arms' mean outcomes: {', '.join(known)}. It is unadjusted."
    supported = {
        average if record.adjusted else difference: known,
        f"{_REGRESSIONS} The intervals are often wide, and can still be somewhat too narrow.": record.links,
        "How the outcomes go together, as correlations.": record.together,
        "The two-way tables that the release measured, which its report lists.": record.pairs,
        "How many rows people have, and how alike one person's are, but not their order.": record.panel,
        marginals: counted,
        rehearsal: True,
    }
    unsupported = {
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
        "Effects in subgroups that the schema does not name: ask for them with `--where`.": schema.covariates,
    }
    return [use for use, it in supported.items() if it], [use for use, it in unsupported.items() if it] or [
        _BEYOND
    ]
