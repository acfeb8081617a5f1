import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from cmrse_ros.common.threads import one_blas_thread


def counts():
    return [own["num_threads"] for own in threadpool_info() if own["internal_api"] != "openmp"]


def test_the_callers_threads_come_back_even_after_an_error():
    inside = []

    def work():
        with one_blas_thread():
            inside.extend(counts())
            raise KeyError

    with threadpool_limits(2):
        before = counts()
        with pytest.raises(KeyError):
            work()
        assert counts() == before
    assert inside.count(1) >= 1
    assert inside != before
