import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from skapnea import screen
from skapnea.core.plumbing._cache import clear_memory
from skapnea.core.plumbing._parallel import one_blas_thread
from skapnea.datasets import simulate_nights


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_holders_that_overlap_leave_the_setting_as_it_was():
    with threadpool_limits(2, "blas"):
        before = blas_threads()
        first, second = one_blas_thread(), one_blas_thread()
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert blas_threads() <= {1}
        assert blas_threads() == before


@pytest.mark.parametrize("channels", [(), "ecg", ("airflow", "chest", "abdomen")])
def test_screening_is_the_same_to_the_last_digit_on_any_number_of_threads(channels):
    night = simulate_nights(1, channels=channels, ahi=30).X.recordings[0]
    results = []
    for n_threads in (1, 2):
        clear_memory()
        with threadpool_limits(n_threads, "blas"):
            results.append(screen(night))
    np.testing.assert_array_equal(results[0].probability, results[1].probability)
    assert results[0].ahi == results[1].ahi
