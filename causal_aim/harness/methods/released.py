"""The default method as a holder and an analyst meet it: a DataFrame and a schema in, and `estimate` out."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from causal_aim.api import DEFAULT_METHOD, Request
from causal_aim.data.frames import to_frame
from causal_aim.errors import require_choice
from causal_aim.harness.designs.questions import DesignDraw
from causal_aim.harness.methods.paper import check_estimands
from causal_aim.harness.trial import ANY_STUDY, Draw, Result, Trial
from causal_aim.inference.effect import Effect
from causal_aim.releases.release import Release
from causal_aim.schema.schema import Schema
from causal_aim.tables.reading.reader import read_table
from causal_aim.tables.reading.source import ReadOptions

UNKNOWN, NOTES, BAND = "unknown_{}", "notes", "band_held"  # among the extras
DECLARATIONS = ("weights", "person", "strata")


@dataclass(frozen=True, kw_only=True)
class Released:
    """`declare` restates the same study: with `weights` that are all 1, with a `person` on each row, or with its
    first covariate as `strata`. A design brings its own questions, in place of the `estimands`.
    """

    takes: ClassVar[Sequence[str]] = ANY_STUDY

    estimands: Sequence[str] = ("ate",)
    declare: str | None = None

    def __post_init__(self) -> None:
        check_estimands(self.estimands)
        if self.declare is not None:
            require_choice("declaration", self.declare, DECLARATIONS)

    def __call__(self, trial: Trial) -> Result:
        draw = trial.draw
        frame = draw.frame.copy() if isinstance(draw, DesignDraw) else to_frame(draw.rows, draw.schema)
        spec = draw.schema.to_dict()
        if self.declare == "weights":
            frame["_weight"], spec["weights"] = 1, {"column": "_weight", "bounds": [0, 1]}
        elif self.declare == "person":
            frame["_person"], spec["person"] = range(len(frame)), {"column": "_person", "max_rows": 1}
        elif self.declare == "strata":
            spec["strata"] = {"column": draw.schema.covariates[0].name}
            del spec["covariates"][spec["strata"]["column"]]
        table, _ = read_table(frame, Schema.from_dict(spec), ReadOptions())
        seed = int(trial.rng.integers(2**32))
        release = Request(epsilon=trial.epsilon, delta=trial.delta, method=DEFAULT_METHOD, seed=seed).run(
            table
        )
        if isinstance(draw, DesignDraw):
            effects = draw.effects(release, seed)
            band = {} if draw.curves is None else {BAND: float(draw.band_holds(release))}
        else:
            effects, band = {name: _effect(release, name, draw, seed) for name in self.estimands}, {}
        unknown = {UNKNOWN.format(name): float(not effect.known) for name, effect in effects.items()}
        return Result(effects=effects, extras={**unknown, **band, NOTES: " ".join(effects["ate"].notes)})


def _effect(release: Release, name: str, draw: Draw, seed: int) -> Effect:
    if name == "subgroup":
        return release.estimate(where=draw.subgroup.text, seed=seed)
    return release.estimate(name, seed=seed)
