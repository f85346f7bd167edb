"""Speed and memory of the Haar and entropy steps.

The peer gets the filtered signal for nothing, and does one transform for each second of one
channel. The steps are timed whole: filtering, decorrelation, reference levels and summaries.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pywt

from benchmarks._timing import Row, growth, peak_megabytes, seconds
from skapnea import Epochs, HaarEnergyPCA, Recording, Signal, WaveletEntropy
from skapnea.datasets import simulate_nights

_FS = 10


def _windows(samples, length):
    return (samples[start : start + length] for start in range(0, len(samples) - length + 1, _FS))


def _packets_by_window(samples):
    energies = []
    for window in _windows(samples, 64):
        nodes = pywt.WaveletPacket(window, "haar", "periodization", 5).get_level(5, "freq")
        energies.append([node.data @ node.data for node in nodes[:5]])
    return energies


def _entropy_by_window(samples):
    entropies = []
    for window in _windows(samples, 64):
        scales = pywt.wavedec(window - window.mean(), "db1", "periodization", 4)
        share = np.array([scale @ scale for scale in scales])
        share = share[share > 0] / share.sum()
        entropies.append(-share @ np.log2(share))
    return entropies


def _run(step, channels):
    # New signals each time, so that digesting them is part of the work.
    night = Recording("night", {role: Signal(x, _FS) for role, x in channels.items()})
    return step.fit_transform(Epochs(night))


def _megabytes(step, channels):
    X = Epochs(Recording("night", {role: Signal(x, _FS) for role, x in channels.items()}))
    return peak_megabytes(partial(step.fit_transform, X))


def rows() -> Iterator[Row]:
    night = simulate_nights(1, dropouts_per_hour=0).X.recordings[0]
    for step, peer in (
        (HaarEnergyPCA(), _packets_by_window),
        (WaveletEntropy(), _entropy_by_window),
    ):
        name = f"`{type(step).__name__}`"
        short = {role: np.array(night.signals[role].samples) for role in step._channels()}
        long = {role: np.tile(samples, 10) for role, samples in short.items()}
        _run(step, short)
        ours = seconds(partial(_run, step, short), repeats=5)
        theirs = seconds(partial(peer, short["airflow"]), repeats=1)
        yield Row(
            f"{name}, eight hours at 10 Hz, a window each second",
            "PyWavelets on each window",
            "≥ 20×",
            f"{theirs / ours:.0f}× ({1000 * ours:.0f} ms against {theirs:.1f} s)",
            theirs / ours >= 20,
        )
        yield growth(name, partial(_run, step, short), partial(_run, step, long))
        yield Row(
            f"{name}, peak memory with its results, 8 h and 80 h",
            "none",
            "transforms in blocks",
            f"{_megabytes(step, short):.0f} MB and {_megabytes(step, long):.0f} MB",
            None,
        )
