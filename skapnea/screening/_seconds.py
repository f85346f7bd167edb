"""From a score for each second to the minutes of screening."""

import numpy as np
from scipy.special import expit

from skapnea.core._typing import FloatArray
from skapnea.dsp.breathing._episodes import row_scores

# The seconds of a minute that events must fill.
_MIN_OVERLAP = 5.0


def fitted_to(values: FloatArray, seconds: int) -> FloatArray:
    """Cut a series, or pad it with NaN: a channel need not be as long as its recording."""
    return np.concatenate([values[:seconds], np.full(max(0, seconds - len(values)), np.nan)])


def minute_probability(scores: FloatArray, steepness: float) -> FloatArray:
    """Squash each minute's score, positive for apnea, into 0 to 1. This is not calibrated."""
    return np.asarray(expit(steepness * row_scores(scores.reshape(-1, 60), _MIN_OVERLAP)))
