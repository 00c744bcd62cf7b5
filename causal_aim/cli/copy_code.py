"""The usual analysis of each design, for the note beside its copies: in words, and as Python and R code."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import indent

from causal_aim.cli.copy_formats import Format
from causal_aim.data.frames import labels_of
from causal_aim.escaping import ACTIVE
from causal_aim.schema.columns import Label, Outcome
from causal_aim.schema.schema import Schema


@dataclass(frozen=True)
class Code:
    """The same lines, or the same expression, in both languages."""

    python: str
    r: str


@dataclass(frozen=True, kw_only=True)
class Tool:
    """What the examples do, in `words`, and the `command` of Stata's that is nearest.

    The `lines` end `analyse`, once it has the covariates x, the treatment t and the outcome y.
    """

    words: str
    command: str
    lines: Code
    imports: str = ""


_LEAST_SQUARES = Code(
    """t, y = (v - x @ np.linalg.lstsq(x, v, rcond=1e-10)[0] for v in (t, y))
estimate = t @ y / (t @ t)
return estimate, np.sum((t * (y - estimate * t)) ** 2) / (t @ t) ** 2""",
    """t <- qr.resid(qr(x), t)
y <- qr.resid(qr(x), y)
estimate <- sum(t * y) / sum(t^2)
c(estimate, sum((t * (y - estimate * t))^2) / sum(t^2)^2)""",
)
_TWO_STAGES = Code(
    """t, y, received = (v - x @ np.linalg.lstsq(x, v, rcond=1e-10)[0] for v in (t, y, received))
estimate = t @ y / (t @ received)
return estimate, np.sum((t * (y - estimate * received)) ** 2) / (t @ received) ** 2""",
    """t <- qr.resid(qr(x), t)
estimate <- sum(t * y) / sum(t * received)
c(estimate, sum((t * qr.resid(qr(x), y - estimate * received))^2) / sum(t * received)^2)""",
)
_INTERACTION = Code(
    """x, t = np.column_stack([x, x * after[:, None], t]), t * after
t, y = (v - x @ np.linalg.lstsq(x, v, rcond=1e-10)[0] for v in (t, y))
estimate = t @ y / (t @ t)
return estimate, np.sum(np.bincount(person.astype(int), t * (y - estimate * t)) ** 2) / (t @ t) ** 2""",
    """x <- qr(cbind(x, x * after, t))
t <- qr.resid(x, t * after)
y <- qr.resid(x, y)
estimate <- sum(t * y) / sum(t^2)
c(estimate, sum(rowsum(t * (y - estimate * t), person)^2) / sum(t^2)^2)""",
)
_COX = Code(
    """index, chance = np.zeros(len(t)), np.full(len(t), 0.5)
for _ in range(10):  # Newton's method for a logit
    index += x @ np.linalg.lstsq(x.T * (chance * (1 - chance)) @ x, x.T @ (t - chance), rcond=1e-12)[0]
    chance = 1 / (1 + np.exp(-index))
rows = pd.DataFrame({"t": t, "y": y, "event": event, "weight": t / chance + (1 - t) / (1 - chance)})
fit = CoxPHFitter().fit(rows, "y", "event", weights_col="weight", robust=True)
return fit.params_["t"], fit.standard_errors_["t"] ** 2""",
    """chance <- glm.fit(x, t, family = binomial())$fitted.values
weight <- t / chance + (1 - t) / (1 - chance)
fit <- survival::coxph(survival::Surv(y, event) ~ t, weights = weight, robust = TRUE)
c(coef(fit)[[1]], vcov(fit)[[1]])""",
)


class Example:
    """It reads a copy's columns by their places, since a format may change their names."""

    def __init__(self, schema: Schema, form: Format) -> None:
        self._schema, self._form = schema, form

    @property
    def rows(self) -> Code:
        """Which have the outcome, and are in the first two arms."""
        treatment, place = self._schema.treatment, self._schema.names.index(self._schema.outcome.column)
        python, r = f"table.iloc[:, {place}].notna()", f"!is.na(table[[{place + 1}]])"
        if treatment.dose or not treatment.also_treated:
            return Code(python, r)
        arms = self._among(treatment.column, treatment.arms[:2])
        return Code(f"{python} & {arms.python}", f"{r} & {arms.r}")

    @property
    def body(self) -> Code:
        """Of `analyse`, after x."""
        treatment, outcome = self._schema.treatment, self._schema.outcome
        t = (
            self._value(treatment.dose)
            if treatment.dose
            else self._among(treatment.column, [treatment.treated])
        )
        named = {"t": t, "y": self._value(outcome)} | self._companions()
        python = [f"{name} = np.asarray({own.python}, float)" for name, own in named.items()]
        r = [f"{name} <- as.numeric({own.r})" for name, own in named.items()]
        if outcome.before:
            python, r = [*python, "y = y - before"], [*r, "y <- y - before"]
        lines = self.tool.lines
        return Code(
            indent("\n".join([*python, lines.python]), " " * 4), indent("\n".join([*r, lines.r]), " " * 2)
        )

    @property
    def tool(self) -> Tool:
        schema = self._schema
        if schema.outcome.event:
            return Tool(
                words="a Cox model on the treatment, with each row weighted by the inverse of its arm's chance. The "
                "answer is the logarithm of the hazard ratio",
                command="stset y [pweight = weight], failure(event)` and `stcox t, nohr",
                lines=_COX,
                imports="\nfrom lifelines import CoxPHFitter",
            )
        if schema.treatment.received:
            words = "two-stage least squares, with the treatment as the instrument for what was received"
            return Tool(
                words=words, command="ivregress 2sls y (received = t) x, vce(robust)", lines=_TWO_STAGES
            )
        if schema.period:
            return Tool(
                words="least squares with the treatment and every covariate interacted with the period. The answer is "
                "the treatment's interaction",
                command=f"regress y i.after##(i.t c.x), vce({'cluster person' if schema.person else 'robust'})",
                lines=_INTERACTION,
            )
        what = "the outcome's change" if schema.outcome.before else "the outcome"
        words = f"{what} by least squares on the {'dose' if schema.treatment.dose else 'treatment'} and the covariates"
        command = f"regress {'change' if schema.outcome.before else 'y'} t x, vce(robust)"
        return Tool(words=words, command=command, lines=_LEAST_SQUARES)

    def _companions(self) -> dict[str, Code]:
        """The other columns that the tool reads."""
        schema, outcome = self._schema, self._schema.outcome
        if outcome.event:
            return {"event": self._value(outcome.event)}
        if schema.treatment.received:
            return {"received": self._value(schema.treatment.received)}
        if schema.period:
            rows = Code("range(len(table))", "seq_len(nrow(table))")
            person = self._column(schema.person.column) if schema.person else rows
            return {"after": self._value(schema.period.as_outcome), "person": person}
        return {"before": self._value(schema.companions[0])} if outcome.before else {}

    def _value(self, outcome: Outcome) -> Code:
        """Labels give whether the middle one is reached, which is the second of two."""
        if not outcome.categories:
            return self._column(outcome.column)
        return self._among(outcome.column, outcome.categories[len(outcome.categories) // 2 :])

    def _among(self, name: str, labels: Sequence[Label]) -> Code:
        column = self._column(name)
        if all(
            type(label) is int for label in labels_of(self._schema)[name]
        ):  # beside a blank, 1 may be read as 1.0
            listed = ", ".join(map(str, labels))
            return Code(
                f"{column.python}.astype(float).isin([{listed}])", f"as.numeric({column.r}) %in% c({listed})"
            )
        listed = ", ".join(map(self._literal, labels))
        return Code(f"{column.python}.astype(str).isin([{listed}])", f"{column.r} %in% c({listed})")

    def _column(self, name: str) -> Code:
        place = self._schema.names.index(name)
        return Code(f"table.iloc[:, {place}]", f"table[[{place + 1}]]")

    def _literal(self, label: Label) -> str:
        """In quotes that Python and R read alike, and with nothing that could end the block of code."""
        quoted = json.dumps(self._form.text(label), ensure_ascii=False)
        return re.sub(f"{ACTIVE.pattern}|`", lambda found: f"\\u{ord(found[0]):04x}", quoted)
