"""Winner-takes-all learning."""

import numpy as np

from skapnea.core._typing import FloatArray, IntArray
from skapnea.dsp._compiled import compiled

# A unit's share of the wins is averaged over about this many rows.
_MEMORY = 200.0
# Of a fair share. A unit that sinks to this without one win started too far away to walk back.
_STARVED = 0.1


@compiled
def compete(
    rows: FloatArray,
    order: IntArray,
    weights: FloatArray,
    shares: FloatArray,
    wins: FloatArray,
    learning_rate: float,
    conscience: float,
) -> None:
    """Show the rows in `order` to the units, updating `weights`, `shares` and `wins` in place."""
    n_units, n_features = weights.shape
    for index in order:
        winner, lowest = 0, np.inf
        for unit in range(n_units):
            cost = 0.0
            for k in range(n_features):
                cost += (rows[index, k] - weights[unit, k]) ** 2
            # A unit that keeps losing sees every distance shrink, so sooner or later it wins.
            cost *= shares[unit] ** conscience
            if cost < lowest:
                winner, lowest = unit, cost
        step = learning_rate / np.sqrt(1 + learning_rate * wins[winner])
        for unit in range(n_units):
            if conscience and not wins[unit] and shares[unit] * n_units < _STARVED:
                winner, step = unit, 1.0
        for k in range(n_features):
            weights[winner, k] += step * (rows[index, k] - weights[winner, k])
        for unit in range(n_units):
            shares[unit] += ((unit == winner) - shares[unit]) / _MEMORY
        wins[winner] += 1
