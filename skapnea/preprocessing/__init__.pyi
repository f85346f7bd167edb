from ._breathing import BreathingFilter as BreathingFilter
from ._edr import RPeakEDR as RPeakEDR
from ._rr import RRIntervals as RRIntervals
