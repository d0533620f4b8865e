import threading

import pytest

import clearprice as cp
from clearprice.threads import alone, in_threads, thread_count


def test_results_keep_their_order_and_inner_work_stays_in_its_thread(monkeypatch):
    monkeypatch.setenv("CLEARPRICE_THREADS", "3")
    together = threading.Barrier(3, timeout=30)

    def work(item):
        together.wait()
        return item, thread_count()

    assert in_threads(work, "abc") == [("a", 1), ("b", 1), ("c", 1)]
    assert thread_count() == 3


def test_work_that_is_told_to_be_alone_starts_no_thread(monkeypatch):
    monkeypatch.setenv("CLEARPRICE_THREADS", "3")
    with alone():
        assert set(in_threads(lambda _: threading.get_ident(), range(5))) == {threading.get_ident()}


@pytest.mark.parametrize("count", ["0", "two", "-1", "1.5"])
def test_a_wrong_thread_count_is_refused(monkeypatch, count):
    monkeypatch.setenv("CLEARPRICE_THREADS", count)
    with pytest.raises(cp.InputError, match="CLEARPRICE_THREADS"):
        thread_count()


def test_a_sweep_gives_each_case_one_thread(monkeypatch, tmp_path):
    monkeypatch.setenv("CLEARPRICE_THREADS", "3")
    assert cp.sweep(lambda: thread_count(), {"case": {}}, cache=tmp_path) == {"case": 1}
