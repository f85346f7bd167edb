import os
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skapnea import Epochs, HRVBandRatio, Recording, RRIntervals, Signal
from skapnea.core.plumbing import _cache
from skapnea.core.plumbing._disk_cache import DiskCache
from skapnea.core.plumbing._files import atomic_path
from tests.spies import computed

KEY = "a" * 64


@pytest.fixture
def calls(monkeypatch):
    _cache.clear_memory()
    return computed(monkeypatch)


def rows(name="n", seed=0, unit=None, **others):
    samples = np.random.default_rng(seed).normal(1, 0.1, 180)
    return Epochs(Recording(name, {"rr": Signal(samples, 1, unit), **others}))


def test_the_key_is_the_content_and_the_parameters(calls):
    HRVBandRatio().transform(rows()[:1])
    HRVBandRatio().fit(rows()).transform(rows("renamed", unread=Signal([0], 1))[1:])
    assert len(calls) == 1
    HRVBandRatio().transform(rows(seed=1))
    HRVBandRatio().transform(rows(unit="ms"))
    HRVBandRatio(log=True).transform(rows())
    assert len(calls) == 4


def test_changing_a_result_does_not_change_the_cache():
    HRVBandRatio().transform(rows())[:] = -7
    assert (HRVBandRatio().transform(rows()) > 0).all()


def test_the_disk_serves_a_new_process_and_damage_is_a_miss(tmp_path, monkeypatch, calls):
    monkeypatch.setenv("SKAPNEA_CACHE", str(tmp_path))
    expected = HRVBandRatio().transform(rows())
    (entry,) = tmp_path.iterdir()
    whole = entry.read_bytes()
    flipped = whole[:-1] + bytes([whole[-1] ^ 1])
    for count, content in enumerate([whole, b"", whole[:-4], flipped, pickle.dumps([1])], 1):
        entry.write_bytes(content)
        _cache.clear_memory()
        np.testing.assert_array_equal(HRVBandRatio().transform(rows()), expected)
        assert len(calls) == count


def test_the_disk_is_bounded_and_deletes_only_its_own_files(tmp_path):
    (tmp_path / "thesis.array").write_text("mine")
    abandoned = tmp_path / f".{'b' * 32}.partial"
    abandoned.write_bytes(b"half an entry")
    os.utime(abandoned, (0, 0))
    cache = DiskCache(tmp_path, 50_000)
    for index in range(100):
        cache.put(f"{index:064x}", np.full(200, index))
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 50_000
    assert cache.get(f"{99:064x}")[0] == 99
    assert (tmp_path / "thesis.array").exists()
    assert not abandoned.exists()


def test_concurrent_writers_never_show_a_mixed_entry(tmp_path):
    def write_and_read(value):
        cache = DiskCache(tmp_path, 10**8)
        cache.put(KEY, np.full(50_000, value))
        return np.ptp(cache.get(KEY))

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(write_and_read, range(40))) == {0}


def test_memory_is_bounded(monkeypatch):
    monkeypatch.setenv("SKAPNEA_MEMORY_MB", "1")
    for index in range(50):
        _cache.cached(str(index), lambda: np.zeros(20_000))
    assert 0 < _cache._results.nbytes <= 1e6


def test_a_cached_feature_needs_no_signal_work(cohort, monkeypatch):
    first = HRVBandRatio().transform(RRIntervals().transform(cohort.X))
    monkeypatch.setattr(_cache.loaded_samples, "get", lambda _: pytest.fail("samples were read"))
    again = HRVBandRatio().transform(RRIntervals().transform(cohort.X))
    np.testing.assert_array_equal(first, again)


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    target = tmp_path / "result.txt"
    target.write_text("old")

    def write_half():
        with atomic_path(target) as scratch:
            scratch.write_text("ne")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        write_half()
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
