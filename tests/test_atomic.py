import errno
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
    ("name", "words"), [("absent/study", "does not exist"), ("", "folder"), ("x" * 300, "long")]
)
def test_an_impossible_place_is_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        check_target(tmp_path / name, force=True)
