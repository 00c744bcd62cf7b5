"""What the holder is told about their rows. The counts are exact, so they never enter a release."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from causal_aim.data.rows import Bools


@dataclass
class Tally:
    """`treated` and `controls` count the usable rows: those with both a treatment and an outcome.

    `blank` rows have no value in any of the schema's columns. `events` go by column and by what happened.
    """

    rows: int = 0
    treated: int = 0
    controls: int = 0
    blank: int = 0
    people: int = 0  # if the schema names them
    events: Counter[tuple[str, str]] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    @property
    def usable(self) -> int:
        return self.treated + self.controls

    @property
    def remarkable(self) -> bool:
        return bool(self.events or self.notes or not (self.treated and self.controls))

    def count(self, name: str, event: str, happened: Bools) -> None:
        if count := int(np.count_nonzero(happened)):
            self.events[name, event] += count

    def add(self, other: "Tally") -> None:
        self.rows += other.rows
        self.treated += other.treated
        self.controls += other.controls
        self.blank += other.blank
        self.people += other.people
        self.events += other.events

    def __str__(self) -> str:
        whose = f" of {self.people:,} people" if self.people else ""
        lines = [
            f"Read {self.rows:,} rows{whose}, of which {self.usable:,} are usable: {self.treated:,} treated and "
            f"{self.controls:,} controls have an outcome.",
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
        if not (self.treated and self.controls):
            lines.append("Caution: one arm has no usable row, so no effect can be estimated.")
        return "\n".join(lines)
