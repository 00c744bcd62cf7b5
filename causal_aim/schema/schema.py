"""What is public about a table. Nothing in a schema is read off the data."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from causal_aim.errors import InputError, in_words
from causal_aim.schema import declarations, designs, limits
from causal_aim.schema.columns import (
    Categorical,
    Cluster,
    Covariate,
    Label,
    Outcome,
    Period,
    Person,
    Strata,
    Treatment,
    Weights,
)
from causal_aim.schema.rules import linked
from causal_aim.schema.schema_file import read_yaml
from causal_aim.schema.where import Where

_OPTIONAL_KEYS = (
    "covariates",
    "outcome",
    "outcomes",
    "missing",
    "subgroups",
    "estimands",
    "rules",
    "weights",
    "person",
    "strata",
    "cluster",
    "period",
)
_FAULTS_SHOWN = 10
_HOW_TO_FILL = (
    "Fill each in from public knowledge, not from the data, or delete a covariate that you do not need. A number takes "
    "bounds: [low, high], and labels or codes take a list, such as categories: [0, 1]."
)

EXTENSIONS: dict[str, Callable[["Schema"], object]] = {
    "more than two arms": lambda schema: schema.treatment.also_treated and not schema.treatment.dose,
    "several outcomes": lambda schema: schema.more_outcomes,
    "an outcome that is missing at random": lambda schema: schema.missing_at_random,
    "weights": lambda schema: schema.weights,
    "several rows a person": lambda schema: schema.person,
    "strata": lambda schema: schema.strata,
    "no covariates": lambda schema: not schema.covariates,
    "a censored time": lambda schema: any(outcome.event for outcome in schema.outcomes),
    "an ordered outcome": lambda schema: any(outcome.ordered for outcome in schema.outcomes),
    "an instrument": lambda schema: schema.treatment.received,
    "a dose": lambda schema: schema.treatment.dose,
    "two periods": lambda schema: schema.two_periods,
    "clusters": lambda schema: schema.cluster,
}
"""What a study may have that the paper's methods refuse, in the words of the refusal."""


@dataclass(frozen=True, kw_only=True)
class Schema:
    """What is public about a table: each column's role and range, the questions of interest, and the rules.

    It is published inside the release, so write it from a codebook and never from the rows. Make one with `load`
    or `from_dict`.
    """

    treatment: Treatment
    outcome: Outcome
    covariates: tuple[Covariate, ...]
    missing: tuple[Label, ...] = ()
    subgroups: Mapping[str, Where] = field(default_factory=dict)
    estimands: tuple[str, ...] = ()
    rules: tuple[Where, ...] = ()
    more_outcomes: tuple[Outcome, ...] = ()
    weights: Weights | None = None
    person: Person | None = None
    strata: Strata | None = None
    cluster: Cluster | None = None
    period: Period | None = None
    rows_are_people: bool = False  # stated by person: row

    @classmethod
    def load(cls, path: str | Path) -> "Schema":
        """Read a schema's YAML file.

        Args:
            path: The file. `causal-aim schema` writes a template of one.

        Raises:
            InputError: The file cannot be read, or a key is unknown, missing or impossible.

        Example:
            >>> ca.example().save("example")
            >>> ca.Schema.load("example/schema.yaml").outcome.bounds
            (-100000.0, 500000.0)
        """
        spec = read_yaml(path)
        try:
            return cls.from_dict(spec)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @classmethod
    def from_dict(cls, spec: Mapping[str, Any]) -> "Schema":
        """Make a schema from the same keys as its file has.

        Args:
            spec: `treatment`, `outcome` and `covariates`, and any of the optional keys. A randomised trial, or a
                study with `strata` or two periods, needs no covariates.

        Raises:
            InputError: A key is unknown, missing or impossible.

        Example:
            >>> schema = ca.Schema.from_dict({
            ...     "treatment": {"column": "drug", "treated": "new", "control": "usual"},
            ...     "outcome": {"column": "died", "categories": ["no", "yes"]},
            ...     "covariates": {"age": {"bounds": [18, 100], "integer": True}},
            ... })
            >>> schema.names
            ('age', 'drug', 'died')
        """
        if spec is None:
            raise InputError("the schema is empty; `causal-aim schema` writes a template")
        declarations.mapping("the schema", spec, "{treatment: ..., outcome: ..., covariates: ...}")
        declarations.check_keys("the schema", spec, ("treatment",), _OPTIONAL_KEYS)
        schema = _columns(spec)
        if not (schema.covariates or schema.treatment.randomised or schema.strata or schema.two_periods):
            raise InputError(
                "the schema has no covariates; list at least 1 under covariates:, or name the strata, or, if the "
                "treatment was randomised, add randomised: true to its entry"
            )
        roles = [own.column for own in (*schema.outcomes, *schema.companions)] + [schema.treatment.column]
        schema = replace(
            schema,
            missing=declarations.missing("the schema", spec.get("missing")),
            subgroups=_subgroups(spec.get("subgroups"), schema.covariates),
            estimands=declarations.estimands(spec.get("estimands")),
            rules=_rules(spec.get("rules"), schema.covariates, roles),
        )
        designs.require_compatible(schema)
        for name, count in Counter(name.strip() for name in schema.names).items():
            if count > 1:
                raise InputError(f"column {name!r} appears twice in the schema; give each column one role")
        return schema

    @property
    def outcomes(self) -> tuple[Outcome, ...]:
        return (self.outcome, *self.more_outcomes)

    @property
    def two_periods(self) -> bool:
        return bool(self.period or self.outcome.before)

    @cached_property
    def responses(self) -> tuple[Outcome, ...]:
        """What is regressed on the covariates: the outcomes, then their earlier values, or what was received, or the
        dose. A row's `outcomes` are these, and then the `events`.
        """
        return designs.responses_of(self)

    @property
    def events(self) -> dict[int, int]:
        """For each censored time, by its place among the outcomes: its event's place among a row's."""
        times = (j for j, outcome in enumerate(self.outcomes) if outcome.event)
        return {j: place for place, j in enumerate(times, len(self.responses))}

    @property
    def companions(self) -> tuple[Outcome, ...]:
        """The columns that a design adds: earlier values, what was received, events, and the period."""
        return designs.companions_of(self)

    @property
    def missing_at_random(self) -> bool:
        """Whether any outcome is, so that a row without one still counts."""
        return any(outcome.missing_at_random for outcome in self.outcomes)

    @property
    def has_blanks(self) -> bool:
        """Whether a usable row may lack a response."""
        return bool(self.more_outcomes or self.period or self.outcome.missing_at_random)

    @property
    def described(self) -> tuple[Covariate, ...]:
        """The covariates, and then the responses as if they were covariates with no blanks."""
        return (*self.covariates, *(response.as_covariate() for response in self.responses))

    @property
    def names(self) -> tuple[str, ...]:
        """Every column: the covariates, the treatment, the outcomes, their companions, and then any weights, person,
        strata and cluster. The cluster's column may be the strata's or a covariate.
        """
        covariates = [covariate.name for covariate in self.covariates]
        others = (self.treatment, *self.outcomes, *self.companions, self.weights, self.person, self.strata)
        shared = self.cluster and self.cluster.column in (*covariates, self.strata and self.strata.column)
        return (*covariates, *(c.column for c in (*others, None if shared else self.cluster) if c))

    @property
    def units(self) -> str:
        """What n counts."""
        return "people" if self.person else "rows"

    @property
    def simple(self) -> bool:
        """Whether the paper's methods can take the study."""
        return not any(has(self) for has in EXTENSIONS.values())

    def require_simple(
        self, what: str, remedy: str = "use the method targeted", *, but: Collection[str] = ()
    ) -> None:
        """Refuse a study that has any of the `EXTENSIONS`, `but` those."""
        if beyond := [words for words, has in EXTENSIONS.items() if has(self) and words not in but]:
            raise InputError(f"{what} cannot take a schema with {in_words(beyond)}; {remedy}")

    def to_dict(self) -> dict[str, Any]:
        """The plain form that `from_dict` reads."""
        treatment, outcomes = _stated(self.treatment), [_stated(outcome) for outcome in self.outcomes]
        if treatment.pop("also_treated", None):
            treatment["treated"] = list(self.treatment.arms[1:])
        if dose := treatment.pop("dose", None):
            treatment = dose | {
                key: own for key, own in treatment.items() if key not in ("treated", "control")
            }
        spec = {
            "treatment": treatment,
            **({"outcomes": outcomes} if self.more_outcomes else {"outcome": outcomes[0]}),
            "weights": self.weights and _stated(self.weights),
            "person": declarations.ROW if self.rows_are_people else self.person and _stated(self.person),
            "strata": self.strata and _stated(self.strata),
            "cluster": self.cluster and _stated(self.cluster),
            "period": self.period and _stated(self.period),
            "covariates": {covariate.name: _stated(covariate) for covariate in self.covariates},
            "missing": list(self.missing),
            "subgroups": {name: where.text for name, where in self.subgroups.items()},
            "estimands": list(self.estimands),
            "rules": [rule.text for rule in self.rules],
        }
        return {key: value for key, value in spec.items() if value or key == "covariates"}


def _stated(column: object) -> dict[str, Any]:
    """The column's fields that differ from their defaults."""
    stated = {
        field.name: getattr(column, field.name)
        for field in fields(column)  # type: ignore[arg-type]
        if field.name in ("treated", "control", "bounds") or getattr(column, field.name) != field.default
    }
    for implied in ("name", *["bounds"] * ("categories" in stated)):
        stated.pop(implied, None)
    return {
        key: list(value) if isinstance(value, tuple) else _stated(value) if is_dataclass(value) else value
        for key, value in stated.items()
    }


def _columns(spec: Mapping[str, Any]) -> Schema:
    """A schema of the columns alone. Reports every entry that is left to fill in, and a few other faults, at once."""
    listed = spec.get("covariates")
    entries = declarations.mapping(
        "covariates", {} if listed is None else listed, "{age: {bounds: [16, 60]}}"
    )
    if len(entries) > limits.COVARIATES:
        raise InputError(f"the schema has {len(entries):,} covariates; the limit is {limits.COVARIATES:,}")
    faults: list[str] = []
    unfilled: list[str] = []

    def declared(build: Any, *entry: object) -> Any:
        try:
            return build(*entry)
        except declarations.UnfilledError as error:
            unfilled.append(str(error))
        except InputError as error:
            faults.append(str(error))

    treatment = declared(declarations.treatment, spec["treatment"])
    outcomes = tuple(declared(declarations.outcome, entry) for entry in declarations.outcome_entries(spec))
    covariates, levels = [], 0
    for entry in entries.items():  # counted on the way, since checking a million labels would take long
        covariates.append(c := declared(declarations.covariate, *entry))
        levels += len(c.labels if isinstance(c, Categorical) else c.edges or ()) if c else 0
        if levels > limits.LEVELS:
            raise InputError(f"the schema has too many categories and edges; the limit is {limits.LEVELS:,}")
    given = [key for key in ("weights", "person", "strata", "cluster", "period") if spec.get(key) is not None]
    others = {key: declared(getattr(declarations, key), spec[key]) for key in given}
    if faults or unfilled:
        raise InputError("\n".join([*faults[:_FAULTS_SHOWN], *unfilled, *[_HOW_TO_FILL] * bool(unfilled)]))
    return Schema(
        treatment=treatment,
        outcome=outcomes[0],
        more_outcomes=outcomes[1:],
        covariates=tuple(covariates),
        rows_are_people="person" in others and others["person"] is None,
        **others,
    )


def _subgroups(entry: object, covariates: tuple[Covariate, ...]) -> dict[str, Where]:
    conditions = declarations.mapping("subgroups", {} if entry is None else entry, "{older: age >= 30}")
    if len(conditions) > limits.SUBGROUPS:
        raise InputError(f"the schema has {len(conditions):,} subgroups; the limit is {limits.SUBGROUPS}")
    subgroups: dict[str, Where] = {}
    for key, text in conditions.items():
        name = declarations.name("a subgroup's name", key)
        try:
            where = Where.parse(text, covariates)
        except InputError as error:
            raise InputError(f"subgroup {name!r}: {error}") from None
        if where in subgroups.values():
            raise InputError(f"subgroup {name!r} is a duplicate of an earlier one, and would waste budget")
        subgroups[name] = where
    return subgroups


def _rules(entry: object, covariates: tuple[Covariate, ...], others: Sequence[str]) -> tuple[Where, ...]:
    texts = [] if entry is None else [entry] if isinstance(entry, str) else entry
    if not isinstance(texts, list | tuple) or len(texts) > limits.RULES:
        raise InputError(
            f'rules must be a list of at most {limits.RULES} conditions, such as ["age >= 16 or married == no"]'
        )
    rules = []
    for number, text in enumerate(texts, 1):
        try:
            rules.append(Where.parse(text, covariates))
        except InputError as error:
            barred = any(f"unknown covariate {name!r}" in str(error) for name in others)
            why = ". A rule on the treatment or the outcome would change the copies' effects" * barred
            raise InputError(f"rule {number}: {error}{why}") from None
    for group in linked(rules):
        group.example(covariates)
    return tuple(dict.fromkeys(rules))
