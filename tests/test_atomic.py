import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from causal_aim import InputError
from causal_aim.atomic import UnsavedError, check_target, write_or_rescue, writing


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.fixture(params=["hard links", "no hard links"])
def target(request, tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param == "no hard links":
        monkeypatch.setattr(Path, "hardlink_to", refuse)
    return tmp_path / "study"


def test_only_force_replaces_a_file(target):
    with writing(target, force=False) as file:
        file.write(b"first")
        assert not target.exists()
    with pytest.raises(InputError, match=r"already exists.*--force"):
        check_target(target, force=False)
    assert contents(target.parent) == {"study": b"first"}
    with writing(target, force=True) as file:
        file.write(b"second")
    assert contents(target.parent) == {"study": b"second"}


def test_a_file_that_appears_meanwhile_is_kept(target):
    with pytest.raises(InputError, match="exists"), writing(target, force=False):
        target.write_bytes(b"another's")
    assert contents(target.parent) == {"study": b"another's"}


def test_a_full_disk_leaves_the_old_file_and_no_part(target):
    target.write_bytes(b"old")
    with pytest.raises(InputError, match="No space"), writing(target, force=True) as file:
        file.write(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")
    assert contents(target.parent) == {"study": b"old"}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent/study", "does not exist"),
        ("", "folder"),
        pytest.param(
            "x" * 300, "long", marks=pytest.mark.skipif(os.name == "nt", reason="found only on writing")
        ),
    ],
)
def test_an_impossible_place_is_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        check_target(tmp_path / name, force=True)


def test_a_file_that_someone_has_open_for_a_moment_is_still_replaced(tmp_path, monkeypatch):
    (path := tmp_path / "account").write_bytes(b"old")
    replace, refusals = Path.replace, [PermissionError(errno.EACCES, "in use")] * 2

    def once_it_is_closed(draft, target):
        if refusals:
            raise refusals.pop()
        replace(draft, target)

    monkeypatch.setattr(Path, "replace", once_it_is_closed)
    with writing(path, force=True) as file:
        file.write(b"new")
    assert contents(tmp_path) == {"account": b"new"}


@pytest.mark.skipif(os.name != "posix", reason="Windows ends a process without a signal")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_still_ends_the_process_and_leaves_the_old_file_and_no_part(tmp_path, name):
    (path := tmp_path / "study").write_bytes(b"old")
    script = (
        "import pathlib, signal, sys; from causal_aim.atomic import writing\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler); signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
        f"with writing(pathlib.Path(sys.argv[1]), force=True): signal.raise_signal(signal.{name})"
    )
    ended = subprocess.run([sys.executable, "-c", script, path], capture_output=True)
    assert (ended.returncode, contents(tmp_path)) == (-getattr(signal, name), {"study": b"old"})


def test_a_programs_own_handler_is_left_alone_and_any_thread_may_write(tmp_path):
    heard = []
    before = signal.signal(signal.SIGTERM, own := lambda number, frame: heard.append(number))
    try:
        with writing(tmp_path / "a", force=False):
            signal.raise_signal(signal.SIGTERM)
        write_or_rescue(tmp_path / "b", b"b", force=False)
        with ThreadPoolExecutor() as pool:
            pool.submit(write_or_rescue, tmp_path / "c", b"c", force=False).result()
        assert signal.getsignal(signal.SIGTERM) is own
    finally:
        signal.signal(signal.SIGTERM, before)
    assert (heard, contents(tmp_path)) == ([signal.SIGTERM], {"a": b"", "b": b"b", "c": b"c"})


@pytest.mark.parametrize("temporary", ["there", "absent"])
def test_what_cannot_be_made_again_is_kept_in_the_temporary_folder_or_else_beside(
    tmp_path, monkeypatch, temporary
):
    (tmp_path / "there").mkdir()
    (path := tmp_path / "study").write_bytes(b"another's")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / temporary))
    with pytest.raises(InputError, match="already exists") as refusal:
        write_or_rescue(path, b"ours", force=False)
    refuge = Path(re.search(r"safe in (.*): move it", str(refusal.value))[1])
    assert (refuge.read_bytes(), path.read_bytes()) == (b"ours", b"another's")
    assert refuge.parents[1] == (tmp_path / "there" if temporary == "there" else tmp_path)


def test_with_every_disk_full_the_error_has_the_content_and_nothing_is_left(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(UnsavedError, match="No space") as refusal:
        write_or_rescue(tmp_path / "study", b"ours", force=False)
    assert (refusal.value.content, contents(tmp_path)) == (b"ours", {})
