"""A Parquet file, or a folder of them as Spark, Dask, polars and Arrow write it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from causal_aim.errors import InputError
from causal_aim.tables.reading.formats.arrow import cells_of
from causal_aim.tables.reading.source import Block, Cells, Coded, Source, block_rows, places

_NO_KEY = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class _Part:
    """`keys` are the columns that the folders above the file stand for, as in site=a/."""

    path: Path
    name: str
    fields: pa.Schema
    keys: dict[str, str | None]

    def blocks(self, names: Sequence[str]) -> Iterator[tuple[list[Cells], int]]:
        stored = {name: self.fields.field(name) for name in names if name in self.fields.names}
        texts = [name for name, field in stored.items() if field.type in (pa.string(), pa.large_string())]
        # With a buffer, and nothing read ahead, not even a file of one huge row group is loaded whole.
        with pq.ParquetFile(self.path, buffer_size=2**18, pre_buffer=False, read_dictionary=texts) as file:
            if not file.metadata.num_rows:
                return
            if absent := [name for name in names if name not in stored and name not in self.keys]:
                raise InputError(f"column {absent[0]!r} is missing from {self.name}, and is in other files")
            for batch in file.iter_batches(block_rows(len(names)), columns=list(stored), use_threads=False):
                first = np.zeros(len(batch), dtype=np.int64)
                cells = [
                    cells_of(batch.column(name), stored[name])
                    if name in stored
                    else Coded([self.keys[name]], first)
                    for name in names
                ]
                yield cells, len(batch)


def parquet_file(path: Path) -> Source:
    fields = pq.read_schema(path)
    return _source([_Part(path, "", fields, {})], fields.names)


def parquet_folder(folder: Path) -> Source:
    """Each file is read with its own types, and the keys as text, so that no file decides for another."""
    if (
        (folder / "_delta_log").exists()
        or (folder / ".hoodie").exists()
        or any(folder.glob("metadata/*.metadata.json"))
    ):
        raise InputError(
            "it is a Delta, Iceberg or Hudi table, whose files also hold rows that were since changed or deleted; "
            "load it with its own library, and pass the frame to ca.release"
        )
    parts = [_part(folder, path) for path in _files(folder)]
    if not parts:
        raise InputError("it is a folder with no Parquet file in it; name the table's own file")
    header = list(parts[0].fields.names)
    header += dict.fromkeys(
        name for part in parts for name in (*part.fields.names, *part.keys) if name not in header
    )
    return _source(parts, header)


def _files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or (path.name.startswith("_") and "=" not in path.name):
            continue  # checksums, summaries and a writer's unfinished work
        if path.is_dir():
            yield from _files(path)
        elif path.suffix.lower() in (".parquet", ".parq", ".pq"):
            yield path
        elif path.is_file():
            with path.open("rb") as file:
                if file.read(4) == b"PAR1":
                    yield path


def _part(folder: Path, path: Path) -> _Part:
    name = path.relative_to(folder)
    pairs = (level.split("=", 1) for level in name.parent.parts if "=" in level)
    keys = {unquote(key): None if value == _NO_KEY else unquote(value) for key, value in pairs}
    try:
        return _Part(path, name.as_posix(), pq.read_schema(path), keys)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name.as_posix()} is damaged or cut short ({error})") from None


def _source(parts: Sequence[_Part], header: Sequence[str]) -> Source:
    def blocks(columns: Sequence[int]) -> Iterator[Block]:
        for part in parts:
            before = 0
            for cells, rows in part.blocks([header[j] for j in columns]):
                yield Block(cells, rows, _within(part.name, places(before)))
                before += rows

    twice = {name for part in parts for name, copies in Counter(part.fields.names).items() if copies > 1}
    return Source(header, blocks, nested=frozenset(j for j, name in enumerate(header) if name in twice))


def _within(name: str, place: Callable[[int], str]) -> Callable[[int], str]:
    return (lambda i: f"{place(i)} of {name}") if name else place
