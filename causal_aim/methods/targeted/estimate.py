"""An estimate with its error split by source."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from causal_aim.inference.effect import Effect
from causal_aim.inference.pooling import normal_effect

SAMPLING, NOISE, CLIPPING, CONFOUNDING = "sampling", "privacy noise", "clipping", "confounding left over"
EXTRAPOLATION, SUBGROUP = "extrapolation", "modelling the subgroup"

_UNKNOWN = (
    "The release shows too few treated or control rows here: the interval is all that the bounds allow."
)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Each source of error has a variance. For a bias, that is its expected square."""

    value: float
    errors: Mapping[str, float]
    known: bool = True
    notes: tuple[str, ...] = ()

    @classmethod
    def unknown(cls, width: float) -> "Estimate":
        """All that the outcome's bounds say."""
        errors = {SAMPLING: 0.0, NOISE: width**2, CLIPPING: 0.0, CONFOUNDING: 0.0}
        return cls(value=0.0, errors=errors, known=False, notes=(_UNKNOWN,))

    @property
    def variance(self) -> float:
        return sum(self.errors.values())

    def moved(self, shift: float, errors: Mapping[str, float], *notes: str) -> "Estimate":
        added = {
            source: self.errors.get(source, 0.0) + float(part) for source, part in errors.items() if part
        }
        return replace(
            self, value=self.value + shift, errors={**self.errors, **added}, notes=self.notes + notes
        )

    def effect(self, level: float, width: float) -> Effect:
        """No effect is larger than the `width` of the outcome's bounds."""
        effect = normal_effect(float(min(max(self.value, -width), width)), self.variance, level)
        return replace(
            effect,
            ci=(max(effect.ci[0], -width), min(effect.ci[1], width)),
            shares={source: float(part / self.variance) for source, part in self.errors.items()},
            notes=self.notes,
            known=self.known,
        )


def too_few(mass: float, sd: float, n: int) -> bool:
    """Whether a share of the rows is too small or too uncertain to divide by."""
    return mass < 2.5 * sd + 1.5 / n


def ratio_inflation(mass: float, sd: float) -> float:
    """How much the delta method understates a ratio's variance when its denominator is noisy, to second order."""
    return 1 / (1 - 3 * (sd / mass) ** 2)
