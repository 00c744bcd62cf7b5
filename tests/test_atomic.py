import errno
import os
from pathlib import Path

import pytest

from causal_aim import InputError
from causal_aim.atomic import check_target, writing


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
