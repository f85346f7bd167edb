"""Moved to `_series`."""

from skapnea.dsp._series import resample

__all__ = ["resample"]
