"""The step from minutes to the night, which both evaluation and screening take."""

from typing import Any

from skapnea.core._recording import Recording
from skapnea.core._typing import FloatArray, IntArray


def night_index(model: Any, recording: Recording, starts: FloatArray, calls: IntArray) -> float:
    """Return the index of a night whose rows at `starts` got these calls from the fitted model.

    The model is None for calls that come from elsewhere, or from several folds' models.
    """
    return float(60 * calls.mean())
