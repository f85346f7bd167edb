from ._beats import detect_beats as detect_beats
from ._pulses import detect_pulses as detect_pulses
from ._quality import signal_quality as signal_quality
from ._scht import ischt as ischt
from ._scht import scht as scht
