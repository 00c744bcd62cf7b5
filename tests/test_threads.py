import queue
import threading
import time

import pytest

from causal_aim import InputError, threads
from causal_aim.threads import in_order, one_thread


@pytest.fixture(params=["1", "3"], autouse=True)
def count(request, monkeypatch):
    monkeypatch.setenv(threads.VARIABLE, request.param)
    return int(request.param)


@pytest.mark.parametrize("size", [0, 1, 2, 9])
def test_results_keep_their_order_whichever_ends_first(size):
    assert list(in_order(lambda k: time.sleep(0.002 * (k % 3 == 0)) or k, range(size))) == list(range(size))


def test_the_threads_work_at_once(count):
    together = threading.Barrier(count, timeout=30)
    assert sorted(in_order(lambda _: together.wait(), range(count))) == list(range(count))


def test_only_a_few_items_are_taken_ahead(count):
    taken = []
    for done in in_order(lambda k: k, (taken.append(k) or k for k in range(50))):
        assert len(taken) - done <= count + 2


@pytest.mark.parametrize("fails_at", [0, 1, 5])
def test_an_error_in_the_items_waits_for_the_work_before_it(fails_at):
    def items():
        yield from range(fails_at)
        raise KeyError

    results = []
    with pytest.raises(KeyError):
        results.extend(in_order(lambda k: k, items()))
    assert results == list(range(fails_at))
    with pytest.raises(ZeroDivisionError if fails_at else KeyError):
        list(in_order(lambda k: 1 / (k + 1 - fails_at), items()))


def test_an_abandoned_map_does_not_wait_for_its_threads(monkeypatch):
    monkeypatch.setenv(threads.VARIABLE, "2")
    begun, closed, waits = threading.Event(), threading.Event(), queue.SimpleQueue()

    def work(k):
        if k == 1:
            begun.set()
            waits.put(closed.wait(timeout=5))

    results = in_order(work, range(9))
    next(results)
    assert begun.wait(timeout=30)
    results.close()
    closed.set()
    assert waits.get(timeout=30)


def test_one_thread_keeps_the_work_on_the_callers():
    with one_thread():
        assert set(in_order(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}


@pytest.mark.parametrize("value", ["0", "many", "-2"])
def test_a_wrong_count_names_the_variable(monkeypatch, value):
    monkeypatch.setenv(threads.VARIABLE, value)
    with pytest.raises(InputError, match=threads.VARIABLE):
        list(in_order(str, range(3)))
