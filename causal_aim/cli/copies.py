"""Writes synthetic tables to a folder, with a note on how to use them."""

import re
import sys
from pathlib import Path

from rich.console import Console
from rich.progress import track

from causal_aim.api import load
from causal_aim.atomic import writing
from causal_aim.cli.copy_formats import FORMATS
from causal_aim.cli.copy_note import note
from causal_aim.errors import InputError, require_choice
from causal_aim.inference.analysis import sample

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
) -> None:
    form = FORMATS[require_choice("format", format_name.lower(), FORMATS)]
    release = load(path)
    frames = sample(release, copies, rows, seed)
    earlier = _prepare(folder, force)
    digits = max(len(str(copies)), 2)
    names = [f"copy_{number:0{digits}}.{form.suffix}" for number in range(1, copies + 1)]
    console = Console(stderr=True)
    for name in track(names, "Sampling", console=console, transient=True, disable=not console.is_terminal):
        frame = next(frames)
        while earlier:  # copies from two runs must never be pooled together
            earlier.pop().unlink()
        with writing(folder / name, force=force) as file:
            form.write(frame, release.schema, file)
    with writing(folder / _NOTE, force=force) as file:
        file.write(note(release, copies, rows or release.n, form).encode())
    print(f"Wrote the copies to {folder}. {folder / _NOTE} says how to pool them.", file=sys.stderr)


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
