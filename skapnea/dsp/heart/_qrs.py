"""Where QRS complexes might be: the peaks of an ECG's envelope, in whichever bands are clean."""

from dataclasses import dataclass

import numpy as np

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Singles, running_quantile
from skapnea.dsp.heart._filters import band_taps, bell, correlate, local_maxima

# Ventricular beats live in the lowest band, as do T waves and electrode motion; muscle noise and
# mains hum spoil the highest.
_BANDS_HZ = (6.0, 17.0, 29.0)
_BAND_CYCLES = 0.52
_ENVELOPE_HZ = 50.0
_SMOOTHING_SECONDS = 0.025
# Long enough to hold a beat at 30 a minute.
_BLOCK_SECONDS = 2.0
# Bands with less background than this are equally good, so a clean ECG is seen through all three.
_CLEAN_BACKGROUND = 0.125
_SMALLEST_CANDIDATE = 0.12


@dataclass(frozen=True)
class Candidates:
    """Peaks that may be beats. Sizes and backgrounds are relative to the typical beat nearby."""

    positions: IntArray
    sizes: FloatArray
    backgrounds: FloatArray
    # The ECG as seen through the weighted bands.
    wave: Singles


def find_candidates(steps: Singles, fs: float) -> Candidates:
    """Find the candidates in an ECG given as `coarse_steps`; positions are in its samples."""
    hop = max(1, int(fs // _ENVELOPE_HZ))
    block = round(_BLOCK_SECONDS * fs / hop)
    smoothing = bell(_SMOOTHING_SECONDS, fs / hop)[1].astype(np.float32)
    waves = [correlate(steps, band_taps(min(f, 0.4 * fs), _BAND_CYCLES, fs)) for f in _BANDS_HZ]
    envelopes = [np.sqrt(correlate(_energy(wave, hop), smoothing)) for wave in waves]
    levels, backgrounds = np.stack([block_levels(e, block) for e in envelopes], axis=1)

    weights = 1 / (backgrounds**2 + _CLEAN_BACKGROUND**2)
    weights /= weights.sum(axis=0)
    gains = np.nan_to_num(weights / levels).astype(np.float32)
    envelope, wave = np.zeros_like(envelopes[0]), np.zeros_like(steps)
    for band, gain in enumerate(gains):
        _add_scaled(envelope, envelopes[band], gain, block)
        _add_scaled(wave, waves[band], gain, block * hop)

    peaks = local_maxima(envelope, _SMALLEST_CANDIDATE)
    background = (weights * backgrounds).sum(axis=0).take(peaks // block, mode="clip")
    return Candidates(peaks * hop + hop // 2, envelope[peaks].astype(np.float64), background, wave)


def block_levels(envelope: Singles, block: int) -> FloatArray:
    """Return, for each block, the typical peak nearby and the background as a share of it.

    Both are medians over a few blocks, which follow a sudden change of gain without delay and
    forget a loud stretch as soon as it ends. They are NaN where the signal is flat.
    """
    count = max(1, len(envelope) // block)
    blocks = envelope[: count * block].reshape(count, -1)
    tops = blocks.max(axis=1).astype(np.float64)
    ordered = np.sort(blocks[:, ::3], axis=1)
    middles = ordered[:, ordered.shape[1] // 2].astype(np.float64)
    flat = tops < 1e-12
    tops[flat] = middles[flat] = np.nan
    # Without the lower bound the level would sink to the noise during a long pause.
    level = np.maximum(running_quantile(tops, 4), 0.3 * running_quantile(tops, 30, 0.25))
    return np.stack([level, running_quantile(middles, 1) / level])


@compiled
def _energy(wave: Singles, hop: int) -> Singles:
    energy = np.zeros(len(wave) // hop, np.float32)
    for k in range(hop):
        for i in range(len(energy)):
            # An unsigned index spares the test for a negative one.
            value = wave[np.uintp(i * hop + k)]
            energy[i] += value * value
    return energy


@compiled
def _add_scaled(total: Singles, part: Singles, gains: Singles, block: int) -> None:
    for b in range(len(gains)):
        stop = len(total) if b == len(gains) - 1 else (b + 1) * block
        target, source, gain = total[b * block : stop], part[b * block : stop], gains[b]
        for i in range(len(target)):
            target[i] += gain * source[i]
