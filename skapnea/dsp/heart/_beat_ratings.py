"""Moved to `_quality`."""

from skapnea.dsp.heart._quality import SENSORS, rate_beats, typical

__all__ = ["SENSORS", "rate_beats", "typical"]
