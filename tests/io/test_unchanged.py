"""A recording gives the samples that its file had when it was read, or else an error."""

import gzip
import os
import pickle

import edfio
import numpy as np
import pytest
import wfdb

from skapnea import read
from skapnea.core.plumbing._cache import loaded_samples
from skapnea.io import _unchanged


def write(folder, name, seed):
    """Write the seed's samples in a file whose size is the same for every seed."""
    samples = np.random.default_rng(seed).integers(100, 999, 3000)
    if name == "n.hea":
        (folder / name).write_text("n 1 100 3000\nn.dat 16 1 16 0 0 0 0 ECG\n")
        content, name = samples.astype("<i2").tobytes(), "n.dat"
    elif name == "n.csv":
        rows = (f"{index / 100:.2f},{value}\n" for index, value in enumerate(samples))
        content = "".join(["time (s),ecg\n", *rows]).encode()
    else:
        whole = (-32768, 32767)
        signal = edfio.EdfSignal(samples * 1.0, 100, label="ECG", physical_range=whole)
        content = edfio.Edf([signal]).to_bytes()
    (folder / name).write_bytes(gzip.compress(content, 0) if name.endswith("gz") else content)
    # As `cp -p` and `rsync -t` do.
    os.utime(folder / name, (1e9, 1e9))
    return samples


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("digest_first", [False, True])
@pytest.mark.parametrize("name", ["n.edf", "n.edf.gz", "n.hea", "n.csv"])
def test_an_overwritten_file_gives_no_new_samples_under_the_old_key(
    tmp_path, monkeypatch, name, digest_first, is_large
):
    if is_large:
        monkeypatch.setattr(_unchanged, "_HASHED_BYTES", 0)
    old = write(tmp_path, name, 1)
    night = read(tmp_path / name)
    if digest_first:
        night._digest()
    loaded_samples.clear()
    new = write(tmp_path, name, 2)
    for copy in (night, pickle.loads(pickle.dumps(night))):
        with pytest.raises(ValueError, match="changed since it was opened; open it again"):
            _ = copy.signals["ecg"].samples
    np.testing.assert_array_equal(read(tmp_path / name).signals["ecg"].samples, new)
    write(tmp_path, name, 1)
    np.testing.assert_array_equal(read(tmp_path / name).signals["ecg"].samples, old)


def test_a_small_file_may_be_touched_but_not_removed(tmp_path):
    samples = write(tmp_path, "n.edf", 3)
    touched, removed = read(tmp_path / "n.edf"), read(tmp_path / "n.edf")
    (tmp_path / "n.edf").touch()
    np.testing.assert_array_equal(touched.signals["ecg"].samples, samples)
    (tmp_path / "n.edf").unlink()
    with pytest.raises(ValueError, match="moved or removed"):
        _ = removed.signals["ecg"].samples


def test_beats_may_be_written_beside_a_record_after_it_was_read(tmp_path):
    samples = write(tmp_path, "n.hea", 4)
    for first in (10, 20):
        wfdb.wrann("n", "qrs", np.arange(first, 3000, 80), ["N"] * 38, write_dir=str(tmp_path))
        if first == 10:
            night = read(tmp_path / "n.hea")
    np.testing.assert_array_equal(night.signals["ecg"].samples, samples)
