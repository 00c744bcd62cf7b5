"""A pandas DataFrame, whose cells are read as they print."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from causal_aim.schema.spelling import fold
from causal_aim.tables.reading.formats.arrow import cells_of
from causal_aim.tables.reading.identifiers import named_like_a_person
from causal_aim.tables.reading.source import Block, Cells, Coded, Source, block_rows, places


def with_index(frame: Any) -> Any:
    """Of pandas or Dask, with the index's IDs among its columns, since that is where a panel often has them."""
    names = frame.index.names if isinstance(frame, pd.DataFrame) else [frame.index.name]
    taken = {fold(str(column)) for column in frame.columns}
    for name in names:
        if isinstance(name, str) and named_like_a_person(name) and fold(name) not in taken:
            ids = frame.index.get_level_values(name) if len(names) > 1 else frame.index
            frame = frame.assign(**{name: ids})
    return frame


def pandas_frame(frame: pd.DataFrame) -> Source:
    frame = with_index(frame)

    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        series = [frame.iloc[:, j] for j in columns]
        step = block_rows(len(columns))
        for start in range(0, len(frame), step):
            index = frame.index[start : start + step]
            cells = [series_cells(column.iloc[start : start + step]) for column in series]
            yield Block(cells, len(index), places(start, "index", index))

    return Source([str(name) for name in frame.columns], blocks)


def series_cells(series: pd.Series) -> Cells:
    if isinstance(series.dtype, pd.CategoricalDtype):
        if series.cat.categories.dtype.kind in "biuf":  # as any other numbers, in their own number of bits
            codes = series.cat.codes.to_numpy()
            return pa.array(series.cat.categories.to_numpy()).take(pa.array(codes, mask=codes < 0))
        used, positions = np.unique(series.cat.codes, return_inverse=True)
        distinct = Coded.of(series_cells(pd.Series(series.cat.categories[used[used >= 0]])))
        blank = [None] * int(used[0] < 0)
        return Coded([*blank, *(distinct.values[position] for position in distinct.positions)], positions)
    if isinstance(series.dtype, pd.SparseDtype):
        return series_cells(series.sparse.to_dense())
    if series.dtype != object:
        try:
            array = pa.array(series)
        except (pa.ArrowException, TypeError):  # a type that Arrow lacks, such as complex
            pass
        else:
            return cells_of(array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array)
    return Coded.of(series.tolist())
