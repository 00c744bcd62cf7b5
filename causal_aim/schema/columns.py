"""The kinds of column that a schema can declare. Each one's `missing` lists values that mean "missing"."""

import math
from dataclasses import dataclass, replace

Label = str | int | float | bool

OTHER = "other"


@dataclass(frozen=True, kw_only=True)
class Numeric:
    """A number within public bounds. Unless it is `complete`, it may be missing."""

    name: str
    bounds: tuple[float, float]
    edges: tuple[float, ...] | None = None
    integer: bool = False
    complete: bool = False
    missing: tuple[Label, ...] = ()

    @property
    def ends(self) -> tuple[float, float]:
        """The least and the greatest value that it can have."""
        low, high = self.bounds
        return (float(math.ceil(low)), float(math.floor(high))) if self.integer else (float(low), float(high))


@dataclass(frozen=True, kw_only=True)
class Categorical:
    """One of a public list of labels. With `other`, all unlisted labels share one more level."""

    name: str
    categories: tuple[Label, ...]
    other: bool = False
    complete: bool = False
    missing: tuple[Label, ...] = ()

    @property
    def labels(self) -> tuple[Label, ...]:
        """The label of each code."""
        listed = OTHER in (str(label).casefold() for label in self.categories)
        return (*self.categories, OTHER) if self.other and not listed else self.categories


Covariate = Numeric | Categorical


@dataclass(frozen=True, kw_only=True)
class Treatment:
    """If it was `randomised`, with one chance for everyone in a stratum, nothing else confounds it.

    It is an instrument for what was `received`, if that is given. The arms of a `dose` are its bands between the
    `edges`, or else its two halves, which a release parts where it finds the middle.
    """

    column: str
    treated: Label = 1
    control: Label = 0
    randomised: bool = False
    missing: tuple[Label, ...] = ()
    also_treated: tuple[Label, ...] = ()
    received: "Outcome | None" = None
    dose: "Outcome | None" = None
    edges: tuple[float, ...] = ()

    @property
    def arms(self) -> tuple[Label, ...]:
        """The control comes first."""
        return (self.control, self.treated, *self.also_treated)


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """A bounded number, or else `categories` that are coded from 0: a (no, yes) pair, or more levels in their order.

    With an `event` it is a time, which is censored where that is no. The column `before` has its earlier value.
    """

    column: str
    bounds: tuple[float, float] = (0.0, 1.0)
    categories: tuple[Label, ...] | None = None
    integer: bool = False
    missing: tuple[Label, ...] = ()
    missing_at_random: bool = False
    event: "Outcome | None" = None
    before: str | None = None

    @property
    def binary(self) -> bool:
        return len(self.categories or ()) == 2

    @property
    def ordered(self) -> bool:
        return len(self.categories or ()) > 2

    @property
    def expects_blanks(self) -> bool:
        return self.missing_at_random or bool(self.missing)

    def as_covariate(self, *, complete: bool = True) -> "Covariate":
        """For what treats every column alike, such as a histogram."""
        if self.binary:
            return Categorical(name=self.column, categories=(0, 1), complete=complete)
        return replace(self.as_number, complete=complete)

    @property
    def as_number(self) -> Numeric:
        return Numeric(name=self.column, bounds=self.bounds, integer=self.integer or bool(self.categories))


@dataclass(frozen=True, kw_only=True)
class Weights:
    """Each row stands for so many in a population."""

    column: str
    bounds: tuple[float, float]
    missing: tuple[Label, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Person:
    """Rows with one value in this column are one person's, who keeps `max_rows` of them at most."""

    column: str
    max_rows: int

    @property
    def sizes(self) -> Numeric:
        """A person's number of rows, as a column."""
        return Numeric(name=self.column, bounds=(1, self.max_rows), integer=True, complete=True)


@dataclass(frozen=True, kw_only=True)
class Strata:
    """Rows with one value in this column are compared with each other. No value is listed, and none is published."""

    column: str
    missing: tuple[Label, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Rows with one value in this column, and in one stratum, were assigned or sampled together."""

    column: str
    missing: tuple[Label, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Period:
    """Each row is of the period `before` the treatment began, or of the one `after`."""

    column: str
    before: Label
    after: Label
    missing: tuple[Label, ...] = ()

    @property
    def as_outcome(self) -> Outcome:
        return Outcome(column=self.column, categories=(self.before, self.after), missing=self.missing)
