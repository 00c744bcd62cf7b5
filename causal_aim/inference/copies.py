"""Synthetic tables for the analyst. A large one is drawn in chunks, so it need never be in memory whole."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from causal_aim.data.frames import to_frame
from causal_aim.data.rows import Copy, Rows
from causal_aim.errors import InputError, require_count
from causal_aim.inference.analysis import (
    Analysis,
    Tailored,
    analysis_of,
    copies_of,
    generator,
    solvable,
    whole_rows,
)
from causal_aim.inference.questions import subgroup
from causal_aim.inference.selection import Selection
from causal_aim.progress import showing
from causal_aim.releases.release import Release
from causal_aim.schema import limits
from causal_aim.schema.schema import Schema
from causal_aim.synthesis.repair import keep_rules, like_rows
from causal_aim.threads import Result, in_order

CHUNK_ROWS = (20_000, 100_000)  # the most in a wide table and in a narrow one
_CHUNK_CELLS = 2**22


class Sampling:
    """A request for copies, which is checked at once. With `where`, they are of that subgroup alone."""

    def __init__(
        self, release: Release, copies: int, rows: int | None, seed: int | None, where: str | None = None
    ) -> None:
        self.copies = require_count("copies", copies, most=limits.COPIES)
        self._schema, self._analysis, self._rng = release.schema, analysis_of(release), generator(seed)
        whole = whole_rows(self._analysis, release.n)
        self.rows = whole if rows is None else require_count("rows", rows)
        if self.rows > limits.ROWS:
            raise InputError(
                f"{self.rows:,} rows are past the limit of {limits.ROWS:,} for a copy; ask for fewer"
            )
        chunk = int(np.clip(_CHUNK_CELLS // len(release.schema.names), *CHUNK_ROWS))
        self.selection = None
        if where is not None:
            self.selection = Selection.of(
                subgroup(self._schema, where), self._schema, whole, self._whole, chunk
            )
            if isinstance(self._analysis, Tailored):
                self._analysis = self._analysis.fitted_to(self.selection.where)
            if rows is None:
                self.rows = round(whole * self.selection.share)
            elif self.rows > (most := int(limits.ROWS * self.selection.share)):
                raise InputError(
                    f"{self.rows:,} rows are past the limit of {most:,} for so small a subgroup; ask for fewer"
                )
        self.chunk_count = math.ceil(self.rows / chunk)
        self._drawn = 0

    def chunks(self, convert: Callable[[Rows, int], Result]) -> Iterator[Iterator[Result]]:
        """Each copy's. Use up one copy's before asking for the next.

        The thread that drew a chunk calls `convert` with it, and with the number of rows before it.
        """
        copies = partial(self.selection.copies, self._whole) if self.selection else self._whole
        for copy in copies(self.copies, self.rows, self._rng):
            yield self._chunks_of(copy, convert)

    def status(self) -> str:
        number = min(self._drawn // self.rows + 1, self.copies)
        return f"Sampling: copy {number} of {self.copies}, {self._drawn / (self.copies * self.rows):.0%} done"

    def _whole(self, count: int, rows: int, rng: np.random.Generator) -> Iterator[Copy]:
        return (partial(_lawful, copy, self._schema) for copy in copies_of(self._analysis, count, rows, rng))

    def _chunks_of(self, copy: Copy, convert: Callable[[Rows, int], Result]) -> Iterator[Result]:
        count = self.chunk_count
        starts = [k * self.rows // count for k in range(count + 1)]
        # Each chunk has a generator of its own, so a seeded copy is the same with any number of threads.
        generators = self._rng.spawn(count) if count > 1 else [self._rng]

        def drawn(k: int) -> Result:
            return convert(copy(starts[k + 1] - starts[k], generators[k]), starts[k])

        with solvable():
            parts = in_order(drawn, range(count))
            for k, part in enumerate(parts):
                self._drawn += starts[k + 1] - starts[k]
                yield part


def frames(
    release: Release, copies: int, rows: int | None, seed: int | None, where: str | None = None
) -> list[pd.DataFrame]:
    sampling, schema = Sampling(release, copies, rows, seed, where), release.schema
    if sampling.copies * sampling.rows * len(schema.names) > limits.HELD_CELLS:
        raise InputError(
            f"{sampling.copies} copies of {sampling.rows:,} rows are past the limit of {limits.HELD_CELLS:,} cells in "
            "memory; ask for fewer rows, or use `causal-aim sample`, which writes a part of a copy at a time"
        )
    with showing(sampling.status):
        return [to_frame(Rows.joined(list(parts)), schema) for parts in sampling.chunks(lambda part, _: part)]


def lawful_rows(
    analysis: Analysis, schema: Schema, copies: int, rows: int, rng: np.random.Generator
) -> Iterator[Rows]:
    """Whole copies that keep the schema's rules."""
    for copy in copies_of(analysis, copies, rows, rng):
        with solvable():  # and not while the caller has the rows
            drawn = _lawful(copy, schema, rows, rng)
        yield drawn


def _lawful(copy: Copy, schema: Schema, count: int, rng: np.random.Generator) -> Rows:
    rows = copy(count, rng)
    if schema.rules:
        keep_rules(rows.x, schema, like_rows(rows.t, rows.y), rng)
    return rows
