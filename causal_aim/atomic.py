"""Writes a file whole or not at all."""

import os
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from causal_aim.errors import InputError

_TRIES, _PAUSE_SECONDS = 40, 0.05


def check_target(path: Path, *, force: bool) -> None:
    """Raise now what `writing` would raise later, when the work is already done."""
    with _draft(path, force):
        pass


def protect_inputs(output: Path, *inputs: Path) -> None:
    """Not even `force` may put a command's output in the place of its input."""
    for source in inputs:
        with suppress(OSError):  # one of the two does not exist
            if output.samefile(source):
                raise InputError(f"the output {output} is also an input; choose another name")


@contextmanager
def writing(path: Path, *, force: bool) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only when complete. Without `force`, it never replaces another."""
    with _draft(path, force) as (draft, file):
        yield file
        file.flush()
        os.fsync(file.fileno())
        file.close()
        if not force:
            try:
                path.hardlink_to(draft)  # unlike a rename, this fails if the name has been taken meanwhile
                return
            except FileExistsError:
                raise _taken(path) from None
            except OSError:  # a file system without hard links
                path.touch(exist_ok=False)
        _replace(draft, path)


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses for as long as anyone, such as a virus scanner, has either file open."""
    for _ in range(_TRIES):
        with suppress(PermissionError):
            draft.replace(path)
            return
        time.sleep(_PAUSE_SECONDS)
    draft.replace(path)


@contextmanager
def _draft(path: Path, force: bool) -> Iterator[tuple[Path, IO[bytes]]]:
    draft = path.parent / f".causal-aim-{secrets.token_hex(6)}.part"
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"cannot write {path}: it is a folder or a device; give a file's name")
        if not force and os.path.lexists(path):
            raise _taken(path)
        file = draft.open("xb")
        try:
            with file:
                yield draft, file
        finally:
            draft.unlink(missing_ok=True)
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _taken(path: Path) -> InputError:
    return InputError(f"{path} already exists; choose another name, or replace it with --force (force=True)")
