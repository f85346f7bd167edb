"""Choosing, among candidate peaks, the sequence that best resembles a heartbeat."""

import numpy as np

from skapnea.dsp._compiled import compiled
from skapnea.dsp._series import Floats, Indices


@compiled
def best_sequence(
    times: Floats,
    evidence: Floats,
    sizes: Floats,
    expected: Floats,
    stiffness: Floats,
    refractory: float,
    echo: float,
) -> Indices:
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
        Indices of the chosen candidates.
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
