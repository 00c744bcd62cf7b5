"""Turns blocks of cells into `Rows`, and counts for the holder what had to be changed on the way."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from causal_aim.data import limits
from causal_aim.data.columns import OTHER, Categorical, Covariate, Label, Numeric, Outcome
from causal_aim.data.reading.cells import OR_MISSING, Place, quote
from causal_aim.data.reading.codebook import Codebook
from causal_aim.data.reading.header import locate
from causal_aim.data.reading.label_column import UNLISTED, LabelColumn
from causal_aim.data.reading.marks import DecimalMark
from causal_aim.data.reading.number_column import NumberColumn
from causal_aim.data.reading.source import Block, Cells, Coded, Source, Wanted, places
from causal_aim.data.reading.tally import Tally
from causal_aim.data.rows import Bools, Floats, Rows
from causal_aim.data.rules import breaks
from causal_aim.data.schema import Schema
from causal_aim.data.spelling import OTHER_MARK
from causal_aim.errors import InputError

Column = LabelColumn | NumberColumn
UNUSABLE = "missing, so the row contributes nothing"


class Encoder:
    """One pass over a source. Each cell is read from itself, the schema, the codebook and the decimal mark."""

    def __init__(self, schema: Schema, source: Source, mark: DecimalMark) -> None:
        self._schema, self._source, self._mark = schema, source, mark
        self._positions = locate(source.header, schema.names)
        codebooks = {
            name: source.codebooks[position]
            for name, position in zip(schema.names, self._positions, strict=True)
            if position in source.codebooks
        }
        self._columns = _columns(schema, mark, codebooks)
        *self._covariates, self._treatment, self._outcome = self._columns
        notes = [note for column in self._columns if isinstance(column, LabelColumn) for note in column.notes]
        self.tally = Tally(notes=[*source.notes, *notes])

    def encode(self) -> Iterator[Rows]:
        """Each block's usable rows."""
        for block in self._source.blocks(self._positions):
            if block.rows:
                yield self._encode(block)
        self._mark.confirm()

    def _encode(self, block: Block) -> Rows:
        place = Place(self.tally.rows, block.place)
        self.tally.rows += block.rows
        require_rows(self.tally.rows)
        *covariate_cells, treatment_cells, outcome_cells = block.columns
        t, y = (
            self._read(self._treatment, treatment_cells, place),
            self._read(self._outcome, outcome_cells, place),
        )
        for column, values in ((self._treatment, t), (self._outcome, y)):
            self._count(column.name, UNUSABLE, np.isnan(values))
        empty = np.isnan(t) & np.isnan(y)
        usable = ~np.isnan(t + y)
        kept = slice(None) if usable.all() else usable
        x = np.empty((len(self._covariates), np.count_nonzero(usable)))
        for j, covariate in enumerate(self._schema.covariates):
            values = self._read(self._covariates[j], covariate_cells[j], place)
            empty &= np.isnan(values)
            blank = np.isnan(values) & usable
            if covariate.complete and blank.any():
                raise InputError(
                    f"column {covariate.name!r}, {block.place(int(blank.argmax()))}: the value is missing, "
                    "but the schema declares the column complete; fill it in, or remove complete: true"
                )
            self._count(covariate.name, "missing, kept as a level of its own", blank)
            x[j] = self._conform(covariate.name, covariate, values[kept])
        rows = Rows(x, t[kept] == 1, self._conform(self._outcome.name, self._schema.outcome, y[kept]))
        for rule in self._schema.rules:
            name = self._schema.covariates[min(rule.columns)].name
            self._count(name, f"against the rule {rule.text!r}, kept as it is", breaks(rule, x))
        self.tally.add(
            Tally(treated=int(rows.t.sum()), controls=int((~rows.t).sum()), blank=int(empty.sum()))
        )
        return rows

    def _read(self, column: Column, cells: Cells, place: Place) -> Floats:
        values = column.read(cells, place)
        for code, label in column.labelled.items() if isinstance(column, NumberColumn) else ():
            self._count(
                column.name, f"labelled {quote(label)}, read as the number {code:,.15g}", values == code
            )
        return values

    def _conform(self, name: str, column: Covariate | Outcome, values: Floats) -> Floats:
        if isinstance(column, Categorical):
            if not column.other:
                return values
            self._count(name, f"unknown, counted as {OTHER!r}", values == UNLISTED)
            other = [str(label).casefold() for label in column.labels].index(OTHER)
            return np.where(values == UNLISTED, other, values)
        low, high = column.bounds
        self._count(name, f"below {low:,.15g}, clipped", values < low)
        self._count(name, f"above {high:,.15g}, clipped", values > high)
        if column.integer:
            whole = np.rint(values)
            self._count(name, "not whole, rounded", np.abs(values - whole) > 0)
            values, low, high = whole, math.ceil(low), math.floor(high)
        return np.clip(values, low, high) + 0.0  # adding zero turns -0.0 into 0.0

    def _count(self, name: str, event: str, happened: Bools) -> None:
        if count := int(np.count_nonzero(happened)):
            self.tally.events[name, event] += count


def require_rows(n: int) -> None:
    if n > limits.ROWS:
        raise InputError(f"the table has more than {limits.ROWS:,} rows, which is the limit")


def wanted(schema: Schema) -> Wanted:
    readers = [_columns(schema, DecimalMark(mark, stated=True), {}) for mark in OTHER_MARK]

    def readable(cells: Sequence[object]) -> bool:
        for columns in readers:
            try:
                for column, cell in zip(columns, cells, strict=True):
                    column.read(Coded.of([cell]), Place(0, places(0)))
            except InputError:
                continue
            return True
        return False

    return Wanted(schema.names, readable)


def _columns(schema: Schema, mark: DecimalMark, codebooks: Mapping[str, Codebook]) -> list[Column]:
    """A reader for each of the schema's names."""

    def numbers(name: str, column: Numeric | Outcome) -> Column:
        missing = schema.missing + column.missing
        return NumberColumn(name, column.bounds, missing, mark, codebooks.get(name, Codebook()))

    def labels(name: str, listed: Sequence[Label], missing: tuple[Label, ...], remedy: str | None) -> Column:
        return LabelColumn(name, listed, schema.missing + missing, remedy, codebooks.get(name, Codebook()))

    def pair(name: str, listed: Sequence[Label], missing: tuple[Label, ...], role: str) -> Column:
        fault = f"is neither {listed[0]!r} nor {listed[1]!r}, the schema's {role} values"
        return labels(name, listed, missing, f"{fault}; correct the cell or those values, {OR_MISSING}")

    unknown = f"is an unknown category; add it to the categories if public, set other: true, {OR_MISSING}"
    treatment, outcome = schema.treatment, schema.outcome
    return [
        *(
            numbers(covariate.name, covariate)
            if isinstance(covariate, Numeric)
            else labels(
                covariate.name, covariate.labels, covariate.missing, None if covariate.other else unknown
            )
            for covariate in schema.covariates
        ),
        pair(
            treatment.column, (treatment.control, treatment.treated), treatment.missing, "control and treated"
        ),
        pair(outcome.column, outcome.categories, outcome.missing, "outcome")
        if outcome.categories
        else numbers(outcome.column, outcome),
    ]
