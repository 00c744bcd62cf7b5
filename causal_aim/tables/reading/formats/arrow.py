"""Arrow's columns, wherever they come from: a frame of polars or DuckDB, a Feather file, or another reader."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.feather

from causal_aim.errors import InputError
from causal_aim.tables.reading.source import Block, Cells, Coded, Source, block_rows, places

_INTERVAL, _PERIOD = "pandas.interval", "pandas.period"
_BYTES = {pa.string(): pa.binary(), pa.large_string(): pa.large_binary(), pa.string_view(): pa.binary_view()}


def arrow_frame(frame: object) -> Source:
    """The frame is taken once and held, since a stream may not start again, or may then give other rows."""
    try:
        table = pa.RecordBatchReader.from_stream(frame).read_all()
    except pa.ArrowException as error:
        raise InputError(f"the {type(frame).__name__} does not give a table through Arrow: {error}") from None
    return _source(table.schema, table.to_batches)


def feather(path: Path) -> Source:
    """Both versions of Feather, and Arrow's stream format. All but the first are read a batch at a time."""
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"FEA1":
        return arrow_frame(pyarrow.feather.read_table(path))
    stream = magic != b"ARRO"

    def batches() -> Iterator[pa.RecordBatch]:
        with pa.OSFile(str(path)) as file:
            reader = _open(file, stream)
            for batch in reader if stream else map(reader.get_batch, range(reader.num_record_batches)):
                for column in batch.columns:  # the format has no checksum, and Arrow trusts its offsets
                    raw = _as_bytes(column.type)
                    (column if raw == column.type else column.view(raw)).validate(full=True)
                yield batch

    with pa.OSFile(str(path)) as file:
        return _source(_open(file, stream).schema, batches)


def _open(file: pa.NativeFile, stream: bool) -> Any:
    opener = pa.ipc.open_stream if stream else pa.ipc.open_file
    try:
        return opener(file)
    except TypeError:  # pandas' own handler of intervals, once loaded, fails on a column made by pd.cut
        handler = pa.array(pd.arrays.IntervalArray.from_breaks([0, 1])).type
        pa.unregister_extension_type(_INTERVAL)
        try:
            file.seek(0)
            return opener(file)
        finally:
            pa.register_extension_type(handler)


def _source(fields: pa.Schema, batches: Callable[[], Iterable[pa.RecordBatch]]) -> Source:
    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        before, step = 0, block_rows(len(columns))
        for batch in batches():
            for start in range(0, len(batch), step):
                part = batch.slice(start, step)
                yield Block([cells_of(part[j], fields.field(j)) for j in columns], len(part), places(before))
                before += len(part)

    return Source(fields.names, blocks)


def cells_of(array: pa.Array, field: pa.Field | None = None) -> Cells:
    """Numbers and bytes stay in Arrow, to be read a column at a time. Other types are read cell by cell."""
    kind = array.type
    if pa.types.is_dictionary(kind):
        # A dictionary's size is other people's doing, so it may choose only between ways that read alike.
        # A number's bits bear on how it is read, and only Arrow keeps them.
        if _is_number(kind.value_type) or len(array.dictionary) > len(array) // 8:
            return cells_of(_takeable(array.dictionary).take(array.indices), field)
        distinct = Coded.of(cells_of(array.dictionary, field))
        values = [*(distinct.values[position] for position in distinct.positions), None]
        return Coded(values, array.indices.cast(pa.int32()).fill_null(len(values) - 1).to_numpy())
    if (printed := _pandas_objects(array, field)) is not None:
        return Coded.of(printed)
    if _is_text(kind):
        return array.cast(pa.binary())
    if _is_number(kind):
        return array
    try:
        return Coded.of(array.to_pylist())
    except OverflowError:
        raise InputError(f"a column of type {kind} holds a date outside the years 1 to 9999") from None


def decoded_cells(texts: list[Any], decode: Callable[[str], str]) -> Cells:
    """`decode` must leave printable ASCII as it is. So a block of such texts, as IDs are, can stay in Arrow."""
    array = pa.array(texts, pa.string(), from_pandas=True)
    is_plain = pc.all(pc.ascii_is_printable(array), min_count=0).as_py()
    return cells_of(array) if is_plain else Coded.of(array).map(decode)


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind))


def _is_text(kind: pa.DataType) -> bool:
    return kind in (*_BYTES, *_BYTES.values())


def _as_bytes(kind: pa.DataType) -> pa.DataType:
    """The same layout, with no claim that its text is UTF-8."""
    if pa.types.is_dictionary(kind):
        return pa.dictionary(kind.index_type, _as_bytes(kind.value_type))
    return _BYTES[kind] if _is_text(kind) and kind in _BYTES else kind


def _takeable(array: pa.Array) -> pa.Array:
    return array.cast(pa.binary()) if _is_text(array.type) else array


def _pandas_objects(array: pa.Array, field: pa.Field | None) -> list[object] | None:
    """Intervals and periods, which Arrow stores as bare numbers beside a note of what they are."""
    if isinstance(array.type, pa.ExtensionType):
        name, details, array = array.type.extension_name, array.type.__arrow_ext_serialize__(), array.storage
    else:
        noted = (field is not None and field.metadata) or {}
        name, details = (
            noted.get(b"ARROW:extension:name", b"").decode(),
            noted.get(b"ARROW:extension:metadata"),
        )
    if name == _INTERVAL:
        closed = json.loads(details)["closed"]
        return [ends and pd.Interval(ends["left"], ends["right"], closed) for ends in array.to_pylist()]
    if name == _PERIOD:
        freq = json.loads(details)["freq"]
        return [
            None if ordinal is None else pd.Period(ordinal=ordinal, freq=freq)
            for ordinal in array.to_pylist()
        ]
    return None
