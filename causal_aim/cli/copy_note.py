"""The note beside a folder of copies: what they support, and code that pools them."""

import json
import re
from importlib.resources import files
from string import Template

from causal_aim.cli.copy_formats import Format
from causal_aim.escaping import ACTIVE, escaped
from causal_aim.inference.analysis import known_effect
from causal_aim.inference.effect import ADJUSTED
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.release import Release
from causal_aim.releases.summary import privacy_cost
from causal_aim.schema.columns import Categorical, Label

_REGRESSIONS = "The covariates' own coefficients in a regression, and their differences between the arms."
_BEYOND = "Curves, interactions, extreme values and counts of rare combinations, which are mostly a model's."
_JOINT_COLUMNS = (
    "The covariates come first, then the treatment and the outcomes. Each row is one member of the population, so any "
    "weight is the same in all rows, any person has one row, and no outcome is blank. The copies differ by the "
    "error that weights, repeated rows and blanks add. The examples set the first treated arm against the control, "
    "on the first outcome."
)
_JOINT = "How the covariates go together, and counts of rare combinations."


def note(release: Release, copies: int, rows: int, form: Format) -> str:
    def literal(label: Label) -> str:
        """In quotes that Python and R read alike, and with nothing that could end the block of code."""
        quoted = json.dumps(form.text(label), ensure_ascii=False)
        return re.sub(f"{ACTIVE.pattern}|`", lambda found: f"\\u{ord(found[0]):04x}", quoted)

    schema, privacy = release.schema, release.privacy
    yes = literal(schema.outcome.categories[1]) if schema.outcome.categories else None
    labelled = [j for j, covariate in enumerate(schema.covariates) if isinstance(covariate, Categorical)]
    # A targeted release's copies already differ by the sampling error that more rows would hide.
    inflation = 1 if release.method == "targeted" else max(rows / release.n, 1)
    promise = f"They are differentially private, with {privacy_cost(privacy)}."
    supported, unsupported = _uses(release)
    width, several = len(schema.covariates) + 2, bool(schema.treatment.also_treated)
    arms = ", ".join(map(literal, schema.treatment.arms[:2]))
    return Template(files(__package__).joinpath("copy_note.md").read_text("utf-8")).substitute(
        copies=copies,
        rows=f"{rows:,}",
        n=f"{release.n:,}",
        units=schema.units,
        columns=_JOINT_COLUMNS if schema.joint else "The last two columns are the treatment and the outcome.",
        width=width,
        python_arms=f"[table.iloc[:, -2].astype(str).isin([{arms}])]" * several,
        r_arms=f"\n  table <- table[table[[{width - 1}]] %in% c({arms}), ]" * several,
        privacy=f"**{NOT_PRIVATE}**" if privacy.seeded else promise,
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


def _code_span(name: str) -> str:
    """Markdown shows it as it is, as long as it keeps to one line and its backticks are fewer than the fence's."""
    fence = "`" * (1 + max(map(len, re.findall("`+", name)), default=0))
    margin = " " * ("`" in name)
    return f"{fence}{margin}{escaped(name)}{margin}{fence}"


def _uses(release: Release) -> tuple[list[str], list[str]]:
    """What pooled intervals hold for, and what they do not."""
    marginals, rehearsal = "Each covariate's distribution, roughly.", "Writing and testing code."
    if release.kind == "marginals":
        effects = "Causal effects: the release may not keep the confounding, and no interval allows for that."
        return [marginals, rehearsal], [effects, _REGRESSIONS]
    if release.kind == "workload":
        effects = "Average effects, adjusted for the covariates. The interval leaves out the synthetic model's bias."
        return [effects, marginals, rehearsal], [_REGRESSIONS, _JOINT]
    if release.kind == "joint":
        effects = (
            "Each arm's mean and average effect, adjusted for the covariates, if the release knows them."
        )
        together = "How the outcomes go together, and how one person's rows do."
        return [effects, marginals, rehearsal], [
            _REGRESSIONS,
            _BEYOND,
            together,
            "Subgroups that the schema does not name.",
        ]
    others = "Effects in subgroups that the schema does not name: use `causal-aim estimate --where`."
    answers = {"overall": known_effect(release, "ate"), "among the treated": known_effect(release, "att")}
    answers |= {
        f"in {_code_span(name)}": known_effect(release, "ate", name) for name in release.schema.subgroups
    }
    known, unknown = ([among for among in answers if bool(answers[among]) == side] for side in (True, False))
    lacking = [f"The effect {', or '.join(unknown)}: the release cannot give it."] * bool(unknown) + [others]
    if not release.estimate(seed=0).diagnostics[ADJUSTED]:
        difference = f"The difference between the arms' mean outcomes: {', '.join(known)}. It is unadjusted."
        supported = [difference] * bool(known)
        if release.design.get("histograms") or release.design.get("design"):
            return [*supported, marginals, rehearsal], [_REGRESSIONS, _JOINT, *lacking]
        return [*supported, rehearsal], ["Anything about the covariates.", *lacking]
    average = f"The average effect, adjusted for the covariates: {', '.join(known)}."
    if release.design.get("evidence"):
        regressions = f"{_REGRESSIONS} The intervals are often wide, and can still be somewhat too narrow."
        return [average] * bool(known) + [regressions, marginals, rehearsal], [_BEYOND, *lacking]
    return [average] * bool(known) + [marginals, rehearsal], [_REGRESSIONS, _JOINT, *lacking]
