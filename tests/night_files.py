"""Writes a simulated night as the files that users have."""

import edfio
import numpy as np


def write_edf(path, channels, **header):
    """Write {label: (samples, fs)} or {label: Signal}."""
    pairs = {k: v if isinstance(v, tuple) else (v.samples, v.fs) for k, v in channels.items()}
    signals = [edfio.EdfSignal(np.nan_to_num(x), fs, label=k) for k, (x, fs) in pairs.items()]
    edfio.Edf(signals, **header).write(path)
    return path


def write_intervals(path, beats):
    """Write milliseconds from time zero, one a line, as chest straps do."""
    milliseconds = np.diff(np.round(1000 * beats), prepend=0)
    path.write_text("".join(f"{value:.0f}\n" for value in milliseconds))
    return path
