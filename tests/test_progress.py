import threading

import pytest

from causal_aim import progress


def shown_twice():
    asked = threading.Semaphore(0)
    texts = iter(["a long status"])
    with progress.showing(lambda: asked.release() or next(texts, "short")):
        assert asked.acquire(timeout=30) and asked.acquire(timeout=30)


def test_short_work_shows_nothing(capsys):
    with progress.showing(lambda: "working"):
        pass
    assert capsys.readouterr() == ("", "")


def test_long_work_gets_whole_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "SECONDS", 0.001)
    shown_twice()
    out, err = capsys.readouterr()
    assert not out and "\r" not in err
    assert [line.split(" (")[0] for line in err.splitlines()[:2]] == ["a long status", "short"]


def test_the_watcher_stops_when_the_work_fails():
    before = threading.active_count()
    with pytest.raises(KeyError), progress.showing(str):
        raise KeyError
    assert threading.active_count() == before
