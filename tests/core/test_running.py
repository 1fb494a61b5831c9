import scipy.linalg  # noqa: F401
from threadpoolctl import threadpool_info, threadpool_limits

from nsv.core import running


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_threads_keep_blas_serial_and_give_its_threads_back(monkeypatch):
    monkeypatch.setattr(running, "thread_count", lambda: 2)

    def nested(_):
        running.thread_map(abs, range(3), "Inner")
        return blas_threads()

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        assert set().union(*running.thread_map(nested, range(6), "Outer")) <= {1}
        assert blas_threads() == before
