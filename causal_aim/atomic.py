"""Writes a file whole or not at all."""

import os
import secrets
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from causal_aim.errors import InputError
from causal_aim.signals import uninterrupted, unwinding

_TRIES, _PAUSE_SECONDS = 40, 0.05


def check_target(path: Path, *, force: bool) -> None:
    """Raise now what `writing` would raise later, when the work is already done."""
    with _draft(path, force):
        pass


@contextmanager
def keeping_room(path: Path, size: int) -> Iterator[None]:
    """Holds `size` bytes of the disk until `path` is to be written. Unlike asking what is free, it meets a quota."""
    with ExitStack() as stack:
        try:
            ballast = stack.enter_context(tempfile.TemporaryFile(dir=path.parent, buffering=0))
            while ballast.tell() < size:  # a write may be cut short
                ballast.write(os.urandom(2**20))  # which no file system can compress
            os.fsync(ballast.fileno())
        except OSError as error:
            raise InputError(
                f"cannot keep {size / 2**20:.0f} MiB free for {path}: {error.strerror}. Nothing was spent"
            ) from None
        yield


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


class UnsavedError(InputError):
    """No disk took the `content`, so whoever catches this has the only copy."""

    def __init__(self, message: str, content: bytes = b"") -> None:
        super().__init__(message)
        self.content = content


def write_or_rescue(path: Path, content: bytes, *, force: bool) -> None:
    """For what cannot be made again. If it cannot go to `path` it goes to a new folder, which the error names."""
    with uninterrupted():
        try:
            with writing(path, force=force) as file:
                file.write(content)
        except InputError as error:
            if refuge := _rescued(path, content):
                raise InputError(
                    f"{error}. The release is safe in {refuge}: move it, and do not make another"
                ) from None
            raise UnsavedError(f"{error}, nor could the release be kept elsewhere", content) from None


def _rescued(path: Path, content: bytes) -> Path | None:
    # The temporary folder comes first, since all that is in the other may be published.
    for place in (None, path.parent):
        with suppress(OSError):
            folder = Path(tempfile.mkdtemp(prefix="causal-aim-", dir=place))
            with suppress(InputError):
                with writing(refuge := folder / "rescued.release", force=False) as file:
                    file.write(content)
                return refuge
            folder.rmdir()
    return None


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
        with unwinding():
            try:
                with draft.open("xb") as file:
                    yield draft, file
            finally:
                draft.unlink(missing_ok=True)
    except FileNotFoundError:
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist; create it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _taken(path: Path) -> InputError:
    return InputError(f"{path} already exists; choose another name, or replace it with --force (force=True)")
