"""The breathing signal hidden in the size of the heartbeats."""

from collections.abc import Sequence
from typing import Any, ClassVar

from skapnea.core._recording import BEATS, Recording
from skapnea.core._steps import SignalStep
from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._compat import POSITIVE, StrOptions
from skapnea.dsp.heart._edr import beat_sizes, evenly_sampled
from skapnea.preprocessing._beats import beats_of


class RPeakEDR(SignalStep):
    """Add the channel ``edr``: breathing derived from the heights of the R peaks.

    Breathing moves the heart against the electrodes, so each beat's size follows it. The channel
    holds that size over its median for the night, so it is near 1 and has no unit. It is NaN where
    the lead is flat, missing or mere noise, even if the recording lists beats there.

    Parameters
    ----------
    channel : str, default="ecg"
        The waveform. The channel ``"ppg"`` is read as pulses, any other as an ECG. The recording's
        beats are used with an ECG if it has any; pulses are always detected, since they come late.
    measure : {"height", "area"}, default="height"
        The main deflection's height above the baseline, as in the paper, or the area of the QRS
        complex. For pulses, the height or the area above the foot.
    rate : float, default=4.0
        Sampling rate of the new channel, in hertz.
    max_gap : float, default=15.0
        A longer stretch without a normal beat, in seconds, is NaN.
    fs : float, default=None
        Sampling rate of an array input, in hertz. Epochs carry their own.

    See Also
    --------
    SSWTRidge : Follows the breathing rate in this channel.
    RRIntervals : The intervals between the same beats.

    Notes
    -----
    Departs from Jarchi et al. [1]_ in leaving out premature and misshapen beats, each of which
    would otherwise look like a deep breath. Beat marks may be up to 75 ms off the peak, as those
    of Apnea-ECG are. The heart samples the breathing, so rates above half the heart rate alias.
    Whether a breath in raises or lowers the channel depends on the lead.

    References
    ----------
    .. [1] D. Jarchi, S. Sanei and A. Procházka, "Detection of sleep apnea/hypopnea events using
       synchrosqueezed wavelet transform".

    Examples
    --------
    >>> from skapnea import RPeakEDR
    >>> from skapnea.datasets import simulate_nights
    >>> X = simulate_nights(1, 600, channels="ecg", dropouts_per_hour=0).X
    >>> RPeakEDR().transform(X).recordings[0].signals["edr"]
    <Signal: 2,400 samples at 4 Hz>
    """

    _output = "edr"
    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        "measure": [StrOptions({"height", "area"})],
        "rate": [POSITIVE],
        "max_gap": [POSITIVE],
    }

    def __init__(
        self,
        channel: str = "ecg",
        *,
        measure: str = "height",
        rate: float = 4.0,
        max_gap: float = 15.0,
        fs: float | None = None,
    ) -> None:
        self.channel = channel
        self.measure = measure
        self.rate = rate
        self.max_gap = max_gap
        self.fs = fs

    def _inputs(self, recording: Recording) -> Sequence[str]:
        given = recording.beats is not None and self.channel != "ppg"
        return (self.channel, BEATS) if given else (self.channel,)

    def _derive(self, recording: Recording, times: FloatArray) -> FloatArray:
        signal = recording.signals[self.channel]
        beats = beats_of(recording, self.channel)
        kind = "ppg" if self.channel == "ppg" else "ecg"
        normal, sizes = beat_sizes(signal.samples, signal.fs, beats, kind, self.measure)
        return evenly_sampled(normal, sizes, times, self.max_gap)
