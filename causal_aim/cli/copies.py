"""Writes synthetic tables to a folder, with a note on how to use them."""

import io
import re
import shutil
import sys
from contextlib import suppress
from itertools import chain
from pathlib import Path

from causal_aim.api import load
from causal_aim.atomic import writing
from causal_aim.cli.copy_formats import FORMATS
from causal_aim.cli.copy_note import note
from causal_aim.data.frames import columns_in
from causal_aim.errors import InputError, require_choice
from causal_aim.inference.copies import Sampling
from causal_aim.progress import showing

_NOTE = "README.md"
_COPY = re.compile(rf"copy_\d+\.({'|'.join(form.suffix for form in FORMATS.values())})")


def write_copies(
    path: Path,
    folder: Path,
    copies: int,
    rows: int | None,
    seed: int | None,
    force: bool,
    format_name: str = "csv",
    where: str | None = None,
) -> None:
    form = FORMATS[require_choice("format", format_name.lower(), FORMATS)]
    release = load(path)
    sampling = Sampling(release, copies, rows, seed, where)
    earlier = _prepare(folder, force)
    digits = max(len(str(copies)), 2)
    names = [f"copy_{number:0{digits}}.{form.suffix}" for number in range(1, copies + 1)]
    encoded = sampling.chunks(lambda part, before: form.encode(columns_in(part, release.schema, before + 1)))
    with showing(sampling.status):
        for name, chunks in zip(names, encoded, strict=True):
            first = next(chunks)
            if name == names[0]:
                form.write([first], trial := io.BytesIO())
                _require_room(folder, len(trial.getbuffer()) * sampling.chunk_count * copies, earlier)
            while earlier:  # copies from two runs must never be pooled together
                earlier.pop().unlink()
            with writing(folder / name, force=force) as file:
                form.write(chain([first], chunks), file)
    with writing(folder / _NOTE, force=force) as file:
        file.write(note(release, copies, sampling.rows, form, sampling.selection).encode())
    print(f"Wrote the copies to {folder}. {folder / _NOTE} says how to pool them.", file=sys.stderr)


def _require_room(folder: Path, size: int, replaced: list[Path]) -> None:
    with suppress(OSError):
        free = shutil.disk_usage(folder).free + sum(path.stat().st_size for path in replaced)
        if 0 < free < size:  # some network drives report 0
            raise InputError(
                f"the copies would take about {size / 1e9:,.1f} GB, and {folder} has {free / 1e9:,.1f} GB free; "
                "ask for fewer rows or copies, or choose another folder"
            )


def _prepare(folder: Path, force: bool) -> list[Path]:
    """The files of an earlier run, which only `force` allows."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        earlier = [
            p for p in folder.iterdir() if p.is_file() and (_COPY.fullmatch(p.name) or p.name == _NOTE)
        ]
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}") from None
    if earlier and not force:
        raise InputError(f"{min(earlier)} already exists; choose another folder, or replace it with --force")
    return earlier
