"""The adapter through which plain arrays enter the steps."""

from collections.abc import Sequence

from skapnea.core._epochs import Epochs
from skapnea.core._recording import Recording
from skapnea.core._signal import Signal
from skapnea.core._typing import FloatArray


def epochs_from_array(X: FloatArray, fs: float | None, channels: Sequence[str]) -> Epochs:
    """Make each row of (rows, samples) or (rows, channels, samples) a short recording."""
    if fs is None:
        raise ValueError("An array carries no sampling rate; set the step's fs, or pass Epochs.")
    stacked = X[:, None, :] if X.ndim == 2 else X
    if stacked.ndim != 3 or stacked.shape[1] != len(channels):
        raise ValueError(
            f"The array has shape {X.shape}, but the step reads {', '.join(channels)}; "
            f"pass (rows, {len(channels)}, samples), or change the step's channels."
        )
    recordings = (
        Recording(f"row {i}", {role: Signal(x, fs) for role, x in zip(channels, row, strict=True)})
        for i, row in enumerate(stacked)
    )
    return Epochs(recordings, duration=None)
