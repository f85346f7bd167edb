"""ECGs and PPGs built from Gaussian waves, so that every beat's time and size is known."""

import numpy as np

# Each wave is (seconds after the beat, width in seconds, height).
NORMAL = [(-0.17, 0.025, 0.12), (-0.03, 0.01, -0.1), (0, 0.012, 1), (0.03, 0.01, -0.2)]
NORMAL += [(0.25, 0.05, 0.3)]
VENTRICULAR = [(0, 0.035, -1.5), (0.07, 0.03, 0.3), (0.3, 0.07, 0.6)]
PULSE = [(0.06, 0.06, 1.0), (0.18, 0.09, 0.55), (0.38, 0.09, 0.35)]


def beat_times(duration, per_minute=65, jitter=0.03, seed=0):
    """Return beats whose intervals vary by `jitter` of their length."""
    count = int(2 * duration * per_minute / 60)
    intervals = 60 / per_minute * np.exp(jitter * np.random.default_rng(seed).normal(size=count))
    beats = 0.6 + np.cumsum(intervals) - intervals[0]
    return beats[beats < duration - 0.6]


def trace(beats, duration, fs, waves=NORMAL, sizes=1.0, noise=0.01):
    """Draw `waves` at each beat, over white noise."""
    samples = noise * np.random.default_rng(1).standard_normal(round(duration * fs))
    index = np.round(beats[:, None] * fs).astype(int) + np.arange(-round(fs / 2), round(0.8 * fs))
    lag = index / fs - beats[:, None]
    shapes = sum(height * np.exp(-0.5 * ((lag - at) / width) ** 2) for at, width, height in waves)
    inside = (index >= 0) & (index < len(samples))
    np.add.at(samples, index[inside], (np.reshape(sizes, (-1, 1)) * shapes)[inside])
    return samples


def breathing_ecg(duration, fs, hertz=0.25, depth=0.15, waves=NORMAL):
    """Return a waveform whose beats swell and shrink at `hertz`, and the beats."""
    beats = beat_times(duration)
    sizes = 1 + depth * np.sin(2 * np.pi * hertz * beats)
    return trace(beats, duration, fs, waves, sizes, noise=0.002), beats
