"""Choosing, among candidate peaks, the sequence that best resembles a heartbeat."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from skapnea.core._series import pieces
from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Singles, running_quantile
from skapnea.dsp.heart._filters import coarse_steps

# A night is worked through in pieces, so that memory does not grow with its length.
_PIECE_SECONDS, _MARGIN_SECONDS = 1800, 40
# A stretch is a heartbeat if its clarity stays above the first and somewhere reaches the second.
_CLARITY_TO_GO_ON, _CLARITY_TO_START = -0.06, 0.24
_CLEAR_BEAT = 0.5
# A longer interval, in seconds, is a pause or a stretch without signal.
LONGEST_INTERVAL = 3.0


@compiled
def best_sequence(
    times: FloatArray,
    evidence: FloatArray,
    sizes: FloatArray,
    expected: FloatArray,
    stiffness: FloatArray,
    refractory: float,
    echo: float,
) -> IntArray:
    """Find the candidates with the most evidence, less the cost of their intervals (Viterbi).

    Parameters
    ----------
    times : ndarray of shape (n_candidates,)
        Increasing, in seconds.
    evidence : ndarray of shape (n_candidates,)
        Above zero for a candidate that, taken alone, looks like a beat.
    sizes : ndarray of shape (n_candidates,)
        Logarithm of each candidate's size.
    expected : ndarray of shape (n_candidates,)
        The usual interval around each candidate, in seconds.
    stiffness : ndarray of shape (n_candidates,)
        The most that an unusual interval can cost. The bound lets clear ectopic beats through.
    refractory : float
        The shortest interval, in seconds.
    echo : float
        For this many seconds after a beat, a smaller peak is suspected of being its T wave (or
        its dicrotic wave); for half as long before it, of being its P wave.

    Returns
    -------
    ndarray of shape (n_beats,)
        IntArray of the chosen candidates.
    """
    total, parent = np.empty(len(times)), np.empty(len(times), np.intp)
    # All candidates before `distant` are so long ago that only the best of them matters.
    distant, distant_total, distant_best = 0, 0.0, -1
    for i in range(len(times)):
        while times[i] - times[distant] > max(1.6 * expected[i], echo):
            if total[distant] > distant_total:
                distant_total, distant_best = total[distant], distant
            distant += 1
        best, parent[i] = distant_total - stiffness[i], distant_best
        for j in range(distant, i):
            interval = times[i] - times[j]
            if interval < refractory:
                break
            surprise = abs(interval - expected[i]) / (0.25 * (interval + expected[i]))
            cost = stiffness[i] * min(surprise, 1.0)
            # Hearts seldom fire this fast; a pacing spike and the beat that follows it do.
            cost += 6 * max(0.0, 1.3 - interval / refractory)
            if interval < echo:
                cost += 3 * max(0.0, sizes[j] - sizes[i] - 0.2)
            if interval < 0.7 * echo:
                cost += 3 * max(0.0, sizes[i] - sizes[j] - 0.2)
            if total[j] - cost > best:
                best, parent[i] = total[j] - cost, j
        total[i] = best + evidence[i]
    for i in range(distant, len(times)):
        if total[i] > distant_total:
            distant_total, distant_best = total[i], i
    chosen, first = np.empty(len(times), np.intp), len(times)
    while distant_best >= 0:
        first -= 1
        chosen[first], distant_best = distant_best, parent[distant_best]
    return chosen[first:]


def usual_intervals(times: FloatArray, beats: FloatArray) -> FloatArray:
    """Return the median interval between the `beats` around each of `times`, in seconds."""
    return np.clip(np.interp(times, beats[1:], running_quantile(np.diff(beats), 6)), 0.25, 2.0)


def is_heartbeat(
    times: FloatArray, sizes: FloatArray, distinctness: FloatArray
) -> NDArray[np.bool_]:
    """Tell which stretches of a tracked sequence are a heart, and not the peaks of noise.

    Noise has a best sequence too. But its peaks either differ in shape and barely rise above the
    background, or come at random times and in random sizes, as no arrhythmia quite does.

    Parameters
    ----------
    times : ndarray of shape (n_beats,)
        At least two, in seconds.
    sizes : ndarray of shape (n_beats,)
        Logarithm of each beat's size.
    distinctness : ndarray of shape (n_beats,)
        Near 1 for a beat that resembles its neighbours and stands clear of the background, and
        near 0 for a peak of steady noise.
    """
    intervals = np.diff(times, prepend=2 * times[0] - times[1])
    erratic = np.where(intervals > LONGEST_INTERVAL, 1.0, _novelty(np.log(intervals)))
    # A steady rhythm earns a little, so that a heart is still followed deep in noise.
    rhythm = 0.2 * (erratic < 0.025) - erratic * (1 + 8 * erratic)
    clarity = running_quantile(distinctness + rhythm - _novelty(sizes) / 2, 22)
    plausible = clarity > _CLARITY_TO_GO_ON
    stretch = np.cumsum(~plausible)
    convincing = np.bincount(stretch, clarity > _CLARITY_TO_START) >= min(10, len(times) / 2)
    kept = plausible & convincing[stretch]
    # Medians blur the border with noise by a few beats, so there each beat speaks for itself.
    nearby = np.convolve(np.pad(kept, 8, mode="edge"), np.ones(17), "valid")
    clear = np.maximum(distinctness, np.append(distinctness[1:], -1)) > _CLEAR_BEAT
    return np.asarray((nearby == 17) | ((nearby > 0) & clear))


def _novelty(values: FloatArray) -> FloatArray:
    """Measure how far each value is from the nearest of the three before it."""
    least = np.full(len(values), np.inf)
    for lag in range(1, min(4, len(values))):
        np.minimum(least[lag:], np.abs(values[lag:] - values[:-lag]), out=least[lag:])
    least[0] = least[1]
    return least


def detect_in_pieces(
    samples: FloatArray,
    fs: float,
    working_fs: float,
    detect: Callable[[Singles, float], FloatArray],
) -> FloatArray:
    """Run a detector over a whole recording, and return times in seconds.

    `detect` gets the `coarse_steps` of a piece, at one to two times `working_fs`, and that rate.
    It returns positions in those samples.
    """
    factor = max(1, int(fs // working_fs))
    second = factor * round(fs / factor)
    found = [np.empty(0)]
    last = -np.inf
    for read, kept in pieces(len(samples), _PIECE_SECONDS * second, _MARGIN_SECONDS * second):
        if read.stop - read.start < fs:
            continue
        positions = detect(coarse_steps(samples[read], factor)[0], fs / factor)
        times = (read.start + positions * factor + (factor - 1) / 2) / fs
        # Two pieces may put the beat on their border a little apart; it is to be kept once.
        first = max(kept.start / fs - 0.1, last + 0.15)
        found.append(times[(times >= first) & (times < kept.stop / fs)])
        last = found[-1].max(initial=last)
    return np.concatenate(found)
