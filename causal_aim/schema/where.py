"""Subgroup conditions such as `age >= 30 and race == black`. They are parsed, never evaluated as code.

either := both ("or" both)*
both   := term ("and" term)*
term   := "not" term | "(" either ")" | [value comparison] name test | value comparison name
test   := comparison value | comparison name [test] | ["not"] "in" "[" value ("," value)* "]" | "is" ["not"] "missing"

After a categorical covariate a word is always a label. After a numeric one it is a number if it can be, or else a name.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from causal_aim.arrays import Bools, Floats
from causal_aim.errors import InputError, brief, require_choice
from causal_aim.schema import limits
from causal_aim.schema.columns import Categorical, Covariate
from causal_aim.schema.conditions import (
    COMPARISONS,
    MIRRORED,
    Among,
    Comparison,
    Condition,
    Missing,
    Relation,
    join,
)
from causal_aim.schema.spelling import Labels, fold, number_of, parse_number

_TOKEN = re.compile(
    r"""\s*(?: (?P<quoted> "(?:[^"]|"")*" | '(?:[^']|'')*' | `(?:[^`]|``)*` )
             | (?P<symbol> [<>=!]= | <> | && | \|\| | [<>=!&|()\[\],≤≥≠] )
             | (?P<word> [^\s<>=!&|()\[\],≤≥≠"'`]+ ) )""",
    re.VERBOSE,
)
_SYNONYMS = {"=": "==", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "!": "not"}
_SYNONYMS |= {"&": "and", "&&": "and", "|": "or", "||": "or"}
_QUOTING = "put a name or label that has spaces or symbols in quotes"


@dataclass(frozen=True)
class Where:
    """Two conditions are equal when they parse alike, however they were spelt."""

    text: str = field(compare=False)
    condition: Condition

    @classmethod
    def parse(cls, text: str, covariates: Sequence[Covariate]) -> "Where":
        if not isinstance(text, str) or len(text) > limits.CONDITION_CHARACTERS:
            raise InputError(
                f"a condition must be a text of at most {limits.CONDITION_CHARACTERS:,} characters, "
                f"such as 'age >= 30', not {brief(text)}"
            )
        try:
            return cls(text.strip(), _Parser(text, covariates).whole())
        except InputError as error:
            raise InputError(f"cannot read the condition {text[:200]!r}: {error}") from None

    @property
    def columns(self) -> frozenset[int]:
        """The positions of the covariates that the condition reads."""
        return self.condition.columns

    def mask(self, x: Floats) -> Bools:
        """Which rows of `Rows.x` are in the subgroup. A missing value meets no comparison."""
        return self.condition.mask(x)


@dataclass(frozen=True)
class _Token:
    """`text` is set if it can be a name or a value, and `syntax` if it can be a keyword or a symbol."""

    shown: str
    text: str | None = None
    syntax: str | None = None


def _tokens(text: str) -> list[_Token]:
    tokens, position, text = [], 0, text.strip()
    while position < len(text):
        match = _TOKEN.match(text, position)
        if match is None:
            raise InputError(f"the quote in {text[position:].strip()[:40]!r} is never closed")
        position, raw = match.end(), match.group().strip()
        if match["quoted"]:
            tokens.append(_Token(raw, text=raw[1:-1].replace(raw[0] * 2, raw[0])))
        elif match["word"]:
            tokens.append(_Token(repr(raw), text=raw, syntax=raw.lower()))
        else:
            tokens.append(_Token(repr(raw), syntax=_SYNONYMS.get(raw, raw)))
    return tokens


class _Parser:
    def __init__(self, text: str, covariates: Sequence[Covariate]) -> None:
        self._end = _Token("the end")
        self._ahead = [self._end, *reversed(_tokens(text))]
        self._covariates = covariates
        self._names = Labels([covariate.name for covariate in covariates])

    def whole(self) -> Condition:
        condition = self._either(0)
        if self._ahead[-1] is not self._end:
            raise self._expected("'and', 'or' or the end", _QUOTING)
        return condition

    def _either(self, depth: int) -> Condition:
        parts = [self._both(depth)]
        while self._take("or"):
            parts.append(self._both(depth))
        return join(parts, every=False)

    def _both(self, depth: int) -> Condition:
        parts = [self._term(depth)]
        while self._take("and"):
            parts.append(self._term(depth))
        return join(parts, every=True)

    def _term(self, depth: int) -> Condition:
        if depth > limits.CONDITION_DEPTH:
            raise InputError(f"it is nested more than {limits.CONDITION_DEPTH} deep")
        if self._take("not"):
            return self._term(depth + 1).opposite()
        if self._take("("):
            inner = self._either(depth + 1)
            self._require(")")
            return inner
        first = self._text("a covariate")
        if self._names.find(first) or number_of(first) is None:
            return self._test(self._column(first))
        operator = MIRRORED[self._require(*COMPARISONS)]
        column = self._column(self._text("a covariate"))
        parts = [self._compare(column, operator, first)]
        if self._ahead[-1].syntax in COMPARISONS:
            parts.append(self._test(column))
        return join(parts, every=True)

    def _test(self, column: int) -> Condition:
        word = self._require(*COMPARISONS, "in", "not", "is")
        if word in COMPARISONS:
            return self._chain(column, word)
        if word == "is":
            present = self._take("not")
            self._require("missing")
            return Missing(column, not present)
        if word == "not":
            self._require("in")
        closing = "]" if self._require("[", "(") == "[" else ")"
        parts = [self._compare(column, "==", self._text("a value"))]
        while self._require(",", closing) == ",":
            parts.append(self._compare(column, "==", self._text("a value")))
        listed = join(parts, every=False)
        return listed.opposite() if word == "not" else listed

    def _chain(self, column: int, operator: str) -> Condition:
        """A comparison, and those that go on from it, as in `onset <= diagnosis <= age < 90`."""
        parts = []
        while (other := self._other(column, value := self._text("a value"))) is not None:
            parts.append(Relation.of(column, operator, other))
            if (following := self._take(*COMPARISONS)) is None:
                return join(parts, every=True)
            column, operator = other, following
        return join([*parts, self._compare(column, operator, value)], every=True)

    def _other(self, column: int, word: str) -> int | None:
        """The covariate that `word` names, unless it is a value for `column`."""
        covariate = self._covariates[column]
        if isinstance(covariate, Categorical):
            if (
                Labels(covariate.labels).find(word)
                or number_of(word) is not None
                or not self._names.find(word)
            ):
                return None
            raise _not_numbers(covariate.name)
        if number_of(word) is not None:
            return None
        try:
            other = self._column(word)
        except InputError as error:
            raise InputError(
                f"{covariate.name!r} must be compared with a finite number or another covariate: {error}"
            ) from None
        if isinstance(self._covariates[other], Categorical):
            raise _not_numbers(self._covariates[other].name)
        if other == column:
            raise InputError(f"{covariate.name!r} is compared with itself")
        return other

    def _column(self, name: str) -> int:
        if len(found := self._names.find(name)) == 1:
            return found.pop()
        if not self._covariates:
            raise InputError(
                f"unknown covariate {name!r}; a condition is about covariates, and the schema has none"
            )
        names = [covariate.name for covariate in self._covariates]
        return names.index(require_choice("covariate", name, names))

    def _compare(self, column: int, operator: str, value: str) -> Condition:
        covariate = self._covariates[column]
        if isinstance(covariate, Categorical):
            return _among(column, covariate, operator, value)
        return Comparison.of(column, covariate, operator, _number(covariate.name, value))

    def _take(self, *words: str) -> str | None:
        return self._ahead.pop().syntax if self._ahead[-1].syntax in words else None

    def _require(self, *words: str) -> str:
        if word := self._take(*words):
            return word
        raise self._expected(" or ".join(map(repr, words)), "a condition looks like: age >= 30 and sex == F")

    def _text(self, what: str) -> str:
        if (text := self._ahead[-1].text) is None:
            raise self._expected(what, _QUOTING)
        self._ahead.pop()
        return text

    def _expected(self, what: str, remedy: str) -> InputError:
        return InputError(f"expected {what}, but found {self._ahead[-1].shown}; {remedy}")


def _not_numbers(name: str) -> InputError:
    return InputError(
        f"{name!r} has categories, and only covariates with bounds can be compared with each other"
    )


def _number(name: str, text: str) -> float:
    number = parse_number(fold(text))
    if number is None or not math.isfinite(number):
        raise InputError(f"{name!r} must be compared with a finite number, not {text!r}")
    return number


def _among(column: int, covariate: Categorical, operator: str, value: str) -> Condition:
    name, labels = covariate.name, covariate.labels
    if operator in ("==", "!="):
        if len(codes := Labels(labels).find(value)) != 1:
            texts = [str(label) for label in labels]
            codes = {texts.index(require_choice(f"category of {name!r}:", value, texts))}
        equal = Among(column, frozenset(codes), len(labels))
        return equal if operator == "==" else equal.opposite()
    numbers = [number for label in labels if (number := number_of(label)) is not None]
    if len(numbers) < len(labels):
        raise InputError(f"the categories of {name!r} have no order; use ==, != or in [...]")
    inside = COMPARISONS[operator](numbers, _number(name, value))
    return Among(column, frozenset(inside.nonzero()[0].tolist()), len(labels))
