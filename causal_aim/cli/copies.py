"""Writes synthetic tables as CSV files, with a note on how to pool."""

import json
import re
import sys
from importlib.resources import files
from pathlib import Path
from string import Template

import pandas as pd
from rich.console import Console
from rich.progress import track

from causal_aim.api import load
from causal_aim.data.spelling import parse_number
from causal_aim.errors import InputError
from causal_aim.inference.analysis import sample
from causal_aim.privacy.ledger import NOT_PRIVATE
from causal_aim.releases.atomic import writing
from causal_aim.releases.release import Release
from causal_aim.releases.summary import privacy_cost

_NOTE = "README.md"
_COPY = re.compile(r"copy_\d+\.csv")


def write_copies(
    path: Path, folder: Path, copies: int, rows: int | None, seed: int | None, force: bool
) -> None:
    release = load(path)
    frames = sample(release, copies, rows, seed)
    earlier = _prepare(folder, force)
    names = [f"copy_{number:0{max(len(str(copies)), 2)}}.csv" for number in range(1, copies + 1)]
    console = Console(stderr=True)
    for name in track(names, "Sampling", console=console, transient=True, disable=not console.is_terminal):
        frame = _inert_frame(next(frames), release)
        while earlier:  # copies from two runs must never be pooled together
            earlier.pop().unlink()
        with writing(folder / name, force=force) as file:
            # With this line end, a text that holds either of its characters is quoted.
            frame.to_csv(file, index=False, encoding="utf-8", lineterminator="\r\n")
    with writing(folder / _NOTE, force=force) as file:
        file.write(_note(release, copies, rows or release.n).encode())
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


def inert(label: object) -> object:
    """A text that a spreadsheet would run as a formula, behind the apostrophe that keeps it a text."""
    if not isinstance(label, str) or parse_number(label) is not None:
        return label
    risky = label.lstrip().startswith(tuple("=+-@＝＋－＠")) or label.startswith(("\t", "\r", "\n"))
    return f"'{label}" if risky else label


def _inert_frame(frame: pd.DataFrame, release: Release) -> pd.DataFrame:
    for name in release.schema.names:
        if not pd.api.types.is_numeric_dtype(frame[name]):
            frame[name] = frame[name].replace(
                {v: inert(v) for v in frame[name].dropna().unique() if inert(v) != v}
            )
    return frame.rename(columns=inert)


def _note(release: Release, copies: int, rows: int) -> str:
    def literal(label: object) -> str:
        """As it stands in the files, in quotes that Python and R read alike."""
        return json.dumps(str(inert(label)), ensure_ascii=False)

    schema, privacy = release.schema, release.privacy
    yes = literal(schema.outcome.categories[1]) if schema.outcome.categories else None
    # A targeted release's copies already differ by the sampling error that more rows would hide.
    inflation = 1 if release.kind == "targeted" else max(rows / release.n, 1)
    promise = f"They are differentially private, with {privacy_cost(privacy)}."
    return Template(files(__package__).joinpath("pooling_note.md").read_text("utf-8")).substitute(
        copies=copies,
        rows=f"{rows:,}",
        n=f"{release.n:,}",
        privacy=f"**{NOT_PRIVATE}**" if privacy.seeded else promise,
        treated=literal(schema.treatment.treated),
        python_outcome=f"table.iloc[:, -1] == {yes}" if yes else "table.iloc[:, -1].astype(float)",
        r_outcome=f"as.numeric(table[[k]] == {yes})" if yes else "as.numeric(table[[k]])",
        inflation=f"{inflation:.6g}",
    )
