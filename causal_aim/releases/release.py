"""What the holder publishes. All that is computed from a `Release` is post-processing."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from causal_aim.data.columns import Label
from causal_aim.data.schema import Schema
from causal_aim.errors import InputError
from causal_aim.privacy.ledger import NOT_PRIVATE, Ledger, Measurement
from causal_aim.releases.summary import summary

if TYPE_CHECKING:
    import pandas as pd

    from causal_aim.inference.analysis import Effect


@dataclass(frozen=True, kw_only=True, repr=False)
class Release:
    """Noisy measurements of a table of n rows, and the privacy that they cost.

    `method` made it. `kind` names the analysis that reads it, which several methods may share. `design` says,
    in plain JSON values, what was measured: public settings, and choices made from earlier noisy answers.
    """

    schema: Schema
    n: int
    method: str
    kind: str
    design: Mapping[str, Any]
    measurements: tuple[Measurement, ...]
    privacy: Ledger

    def measurement(self, name: str, size: int | None = None) -> Measurement:
        """The measurement of that name, checked to have `size` values if that is given."""
        for measurement in self.measurements:
            if measurement.name == name and size in (None, len(measurement.values)):
                return measurement
        raise InputError(f"the release lacks the measurement {name!r} that its design describes")

    def estimate(
        self,
        estimand: str = "ate",
        where: str | None = None,
        level: float = 0.95,
        seed: int | None = None,
        *,
        outcome: str | None = None,
        arm: Label | None = None,
        scale: str = "difference",
        simultaneous: bool = False,
    ) -> "Effect":
        """The `ate`, `att`, `atc` or `ato`, or one arm's `mean`, among the rows that meet `where`.

        That is a condition or a named subgroup. `outcome` and `arm` default to the first outcome and the first treated
        arm. `scale` may be `ratio` or `odds_ratio`. A `simultaneous` interval holds with all the others at once.
        """
        from causal_aim.inference.analysis import estimate

        return estimate(
            self,
            estimand,
            where,
            level,
            seed,
            outcome=outcome,
            arm=arm,
            scale=scale,
            simultaneous=simultaneous,
        )

    def estimates(
        self,
        estimand: str = "ate",
        where: str | None = None,
        level: float = 0.95,
        *,
        scale: str = "difference",
        simultaneous: bool = False,
    ) -> "pd.DataFrame":
        """The same for every outcome and arm, as a table. An unknown value is blank."""
        from causal_aim.inference.analysis import as_table, estimates

        self.say_if_seeded()
        return as_table(estimates(self, estimand, where, level, scale, simultaneous))

    def sample(
        self, copies: int = 20, rows: int | None = None, seed: int | None = None
    ) -> "list[pd.DataFrame]":
        """Synthetic tables of n rows by default. Analyse each one, and combine the results with `pool`."""
        from causal_aim.inference.copies import frames

        drawn = frames(self, copies, rows, seed)
        self.say_if_seeded()
        return drawn

    def balance(self, level: float = 0.95) -> "pd.DataFrame":
        """Each covariate's treated mean less its control mean, in standard deviations: its `value`, and `adjusted`."""
        from causal_aim.inference.description import balance

        self.say_if_seeded()
        return balance(self, level)

    def heterogeneity(self, level: float = 0.95) -> "pd.DataFrame":
        """How much larger the effect is with a standard deviation more of each number, or with each label."""
        from causal_aim.inference.description import heterogeneity

        self.say_if_seeded()
        return heterogeneity(self, level)

    def save(self, path: str | Path, *, force: bool = False) -> None:
        """Write one file, whole or not at all. Only with `force` may it replace another."""
        from causal_aim.releases.file import write_release

        write_release(self, Path(path), force=force)

    def say_if_seeded(self) -> None:
        if self.privacy.seeded:
            print(NOT_PRIVATE, file=sys.stderr)

    def __repr__(self) -> str:
        return summary(self.schema, self.n, self.method, self.privacy)
