"""Simulated faults to lay over a real ECG, for the beat benchmark and the tests.

Each takes the samples, their rate and the reference beat times, and returns the same three.
"""

from collections.abc import Callable
from fractions import Fraction
from functools import partial

import numpy as np
from scipy import signal

from skapnea.core._typing import FloatArray

Lead = tuple[FloatArray, float, FloatArray]


def qrs_size(ecg: FloatArray, fs: float, beats: FloatArray) -> float:
    """Return the median peak-to-peak size of the QRS complexes."""
    around = np.round(beats[:, None] * fs).astype(int) + np.arange(-int(fs / 20), int(fs / 20) + 1)
    return float(np.median(np.ptp(ecg.take(around, mode="clip"), axis=1)))


def band_noise(length: int, fs: float, band: tuple[float, float], seed: int) -> FloatArray:
    """Return Gaussian noise of unit power in a band."""
    sos = signal.butter(2, band, "bandpass", fs=fs, output="sos")
    noise = signal.sosfilt(sos, np.random.default_rng(seed).standard_normal(length))
    return np.asarray(noise / noise.std())


def motion_noise(length: int, fs: float, seed: int = 0) -> FloatArray:
    """Imitate electrode motion, at unit power: swelling 1–10 Hz noise, and jolts like beats."""
    rng = np.random.default_rng(seed)
    swell = np.exp(0.4 * band_noise(length, fs, (0.05, 0.5), seed + 1))
    rumble = swell * band_noise(length, fs, (1.0, 10.0), seed + 2)
    jolts = np.zeros(length)
    for width in (0.015, 0.03, 0.06):
        kicks = rng.standard_normal(length) * (rng.random(length) < 0.4 / fs)
        jolts += signal.oaconvolve(kicks, signal.windows.gaussian(int(fs), width * fs), "same")
    noise = rumble / rumble.std() + jolts / jolts.std()
    return np.asarray(noise / noise.std())


def resampled(ecg: FloatArray, fs: float, beats: FloatArray, rate: float) -> Lead:
    ratio = Fraction(rate / fs).limit_denominator(1000)
    return signal.resample_poly(ecg, *ratio.as_integer_ratio(), padtype="line"), rate, beats


def flipped(ecg: FloatArray, fs: float, beats: FloatArray) -> Lead:
    return 5000 - 1000 * ecg, fs, beats


def bad_start(ecg: FloatArray, fs: float, beats: FloatArray, loudness: float) -> Lead:
    """Replace the first minute with noise `loudness` times the size of a QRS complex."""
    noise = np.random.default_rng(0).standard_normal(round(60 * fs))
    start = loudness * qrs_size(ecg, fs, beats) * noise
    return np.concatenate([start, ecg[len(start) :]]), fs, beats[beats > 60]


def gapped(ecg: FloatArray, fs: float, beats: FloatArray) -> Lead:
    """Blank 30 s of every five minutes."""
    lost = np.arange(len(ecg)) / fs % 300 >= 270
    return np.where(lost, np.nan, ecg), fs, beats[beats % 300 < 270]


def tall_t_waves(ecg: FloatArray, fs: float, beats: FloatArray) -> Lead:
    """Add after each beat a peaked wave as tall as the QRS complex."""
    peaks = np.zeros(len(ecg) + int(fs))
    delay = 0.28 * np.sqrt(np.clip(np.diff(beats, append=np.inf), 0.3, 1.2))
    peaks[np.round((beats + delay) * fs).astype(int)] = qrs_size(ecg, fs, beats)
    waves = signal.oaconvolve(peaks, signal.windows.gaussian(int(fs) | 1, 0.04 * fs), "same")
    return ecg + waves[: len(ecg)], fs, beats


def noisy(ecg: FloatArray, fs: float, beats: FloatArray, kind: str, snr: float) -> Lead:
    """Add noise throughout. The signal's power is that of a sine wave as tall as the QRS."""
    if kind == "motion":
        noise = motion_noise(len(ecg), fs)
    elif kind == "muscle":
        noise = band_noise(len(ecg), fs, (10.0, 0.45 * fs), 0)
    else:
        noise = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(len(ecg)) / fs)
    return ecg + noise * qrs_size(ecg, fs, beats) / np.sqrt(8) * 10 ** (-snr / 20), fs, beats


FAULTS: dict[str, Callable[[FloatArray, float, FloatArray], Lead]] = {
    "as recorded": lambda *lead: lead,
    "100 Hz": partial(resampled, rate=100.0),
    "50 Hz": partial(resampled, rate=50.0),
    "2,000 Hz": partial(resampled, rate=2000.0),
    "flipped, other unit and offset": flipped,
    "flat first minute": partial(bad_start, loudness=0.0),
    "loud first minute": partial(bad_start, loudness=20.0),
    "NaN gaps": gapped,
    "tall T waves": tall_t_waves,
    "mains hum, 0 dB": partial(noisy, kind="mains", snr=0.0),
    "muscle noise, 6 dB": partial(noisy, kind="muscle", snr=6.0),
    "electrode motion, 6 dB": partial(noisy, kind="motion", snr=6.0),
    "electrode motion, 0 dB": partial(noisy, kind="motion", snr=0.0),
}
