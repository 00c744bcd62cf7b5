"""The levels that a graphical model tells apart, chosen from the noisy one-way marginals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from causal_aim.arrays import Floats, Integers
from causal_aim.data.binning import Binning, Codes
from causal_aim.privacy.ledger import Measurement
from causal_aim.synthesis.junction import Clique
from causal_aim.synthesis.pgm import NoisyMarginal, usable_share

# Both in standard deviations of the noise. The first is MST's own rule.
_RARE = 3.0
_CLEARLY_MISSING = 4.0


@dataclass(frozen=True, eq=False)
class Levels:
    """Code c of attribute a counts as level `of_code[a][c]`. A level is drawn as one of its `drawn[a]` codes.

    `total` is the share of the n rows that the marginals count.
    """

    of_code: tuple[Integers, ...]
    drawn: tuple[Integers, ...]
    one_way: tuple[NoisyMarginal, ...]
    total: float

    @property
    def link(self) -> tuple[int, ...]:
        """The attributes of the treatment and the outcome."""
        return len(self.drawn) - 2, len(self.drawn) - 1

    @classmethod
    def choose(cls, columns: Binning, measurement: Measurement, n: int, *, merge: bool) -> "Levels":
        """Blanks that do not clearly show join the commonest level. `merge` gives rare codes one level."""
        of_code, drawn, one_way, raw = [], [], [], []
        noise = measurement.sd
        for attribute, shares in enumerate(np.split(measurement.values, np.cumsum(columns.sizes)[:-1])):
            raw.append(NoisyMarginal((attribute,), shares, np.full(len(shares), noise**2)))
            known = columns.levels[attribute]
            kept = shares if shares[-1] > _CLEARLY_MISSING * noise else shares[:known]
            labels = np.where(merge & (kept < _RARE * noise), len(kept), np.arange(len(kept)))
            levels = np.unique(labels, return_inverse=True)[1]
            of_code.append(np.append(levels, levels[kept.argmax()])[: len(shares)])
            drawn.append(np.argsort(levels, kind="stable"))
            one_way.append(
                NoisyMarginal(
                    (attribute,),
                    np.bincount(levels, kept).astype(np.float64),
                    np.bincount(levels).astype(np.float64) * noise**2,
                )
            )
        return cls(tuple(of_code), tuple(drawn), tuple(one_way), usable_share(raw, n))

    @property
    def sizes(self) -> tuple[int, ...]:
        return tuple(len(marginal.values) for marginal in self.one_way)

    def marginals(self, cliques: Sequence[Clique], later: Sequence[Measurement]) -> list[NoisyMarginal]:
        """The one-way marginals, and the later measurements of `cliques`."""
        pairs = zip(cliques, later, strict=True)
        return [
            *self.one_way,
            *(NoisyMarginal(c, m.values, np.full(len(m.values), m.sd**2)) for c, m in pairs),
        ]

    def compress(self, codes: Codes) -> Integers:
        return np.array([levels[row] for levels, row in zip(self.of_code, codes, strict=True)])

    def expand(self, levels: Integers, rng: np.random.Generator) -> Integers:
        """Codes for levels. Those that share a level are equally likely."""
        codes = np.empty_like(levels)
        for attribute, (drawn, row) in enumerate(zip(self.drawn, levels, strict=True)):
            counts = np.bincount(self.of_code[attribute][drawn])
            within: Floats = rng.random(len(row)) * counts[row]
            codes[attribute] = drawn[(np.cumsum(counts) - counts)[row] + within.astype(np.int64)]
        return codes
