"""What the holder is told about their rows. The counts are exact, so they never enter a release."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from causal_aim.arrays import Bools
from causal_aim.escaping import escaped

WARNING = (
    "Caution: the table may not be read as you meant. Many values were clipped, missing or blank, or an arm is empty. "
    "For the confidential counts, use ca.check or causal-aim release --dry-run."
)
"""It may end up in a published notebook or a log, so it says neither which of these it is, nor in what column."""

_MUCH = 0.05  # of the rows


@dataclass(repr=False)
class Tally:
    """How a table was read, in exact counts. It is **confidential**: keep it out of all that you publish.

    `causal_aim.check` makes one. It prints as a few lines of text.

    Attributes:
        rows: All the table's rows.
        treated: The rows that have an outcome, and any treatment but the control.
        controls: The rows that have an outcome, and the control.
        blank: The rows with no value in any of the schema's columns.
        people: The number of people if the schema has a `person`, and otherwise 0.
        strata: The number of strata that have a usable row, if the schema has `strata`, and otherwise 0.
        ended: The times past their upper bound, which are censored there.
        observed: For each censored time's column, the usable rows whose event is seen by then.
        groups: The usable rows in each band of a dose, or in each arm and period.
        dosed: Whether the treatment is a dose. Its `controls` are its first band, or all rows if it has no edges.
        events: The count of each thing that happened to a column's values, by the column's name and a description.
            Descriptions are for reading, and their words may change.
        notes: What the reader made of the file's layout and labels.
    """

    rows: int = 0
    treated: int = 0
    controls: int = 0
    blank: int = 0
    people: int = 0
    strata: int = 0
    ended: int = 0
    observed: Counter[str] = field(default_factory=Counter)
    groups: Counter[str] = field(default_factory=Counter)
    dosed: bool = False
    events: Counter[tuple[str, str]] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    @property
    def usable(self) -> int:
        """The rows with both a treatment and an outcome."""
        return self.treated + self.controls

    @property
    def worrying(self) -> bool:
        """Whether a release warns: an arm is empty, or the `events` of some column come to 5% of the rows."""
        by_column = Counter[str]()
        for (name, _), count in self.events.items():
            by_column[name] += count
        return max([self.blank, *by_column.values()]) >= _MUCH * self.rows or self._lacks_an_arm

    @property
    def _lacks_an_arm(self) -> bool:
        return not (all(self.groups.values()) and (self.dosed or (self.treated and self.controls)))

    def count(self, name: str, event: str, happened: Bools) -> None:
        if count := int(np.count_nonzero(happened)):
            self.events[name, event] += count

    def add(self, other: "Tally") -> None:
        self.rows += other.rows
        self.treated += other.treated
        self.controls += other.controls
        self.blank += other.blank
        self.people += other.people
        self.ended += other.ended
        self.observed.update(other.observed)  # adding would drop the zeros
        self.groups.update(other.groups)
        self.events += other.events

    def __repr__(self) -> str:
        whose = f" of {self.people:,} people" if self.people else ""
        whose += f" in {self.strata:,} {'stratum' if self.strata == 1 else 'strata'}" if self.strata else ""
        arms = f": {self.treated:,} treated and {self.controls:,} controls have an outcome" * (not self.dosed)
        lines = [
            f"Read {self.rows:,} rows{whose}, of which {self.usable:,} are usable{arms}.",
            *(f"  {count:,} with {group}" for group, count in self.groups.items()),
            *(f"  column {name!r}: {count:,} end in an event" for name, count in self.observed.items()),
            *[f"  {self.ended:,} times are past the end of follow-up, and censored there"] * bool(self.ended),
            *(f"  {note}" for note in self.notes),
            *(
                f"  column {name!r}: {count:,} {event}"
                for (name, event), count in sorted(self.events.items())
            ),
        ]
        if self.blank and not self.people:
            lines.append(
                f"  {self.blank:,} blank in every column, and counted in n; delete any that is not a person"
            )
        lines.append("These counts are for you alone: they are not private, and not in the release.")
        if self._lacks_an_arm:
            lines.append(
                "Caution: a band has no usable row; drop one of its edges."
                if self.dosed
                else "Caution: one arm has no usable row, so no effect can be estimated."
            )
        if not all(self.observed.values()):
            lines.append("Caution: no event is seen, so no effect on that time can be estimated.")
        return "\n".join(map(escaped, lines))
