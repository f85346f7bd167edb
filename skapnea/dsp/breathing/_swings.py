"""Features of the swings in oxygen saturation that tell apnea from other sleep."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from skapnea.core._series import bridged
from skapnea.core._typing import FloatArray
from skapnea.core._windows import Windows

# All in seconds. The layout was chosen in folds by person on HuGCDN's learning set, where no part
# of it was worth more than 0.3 points, and the blur makes readings 4 s apart look like finer ones.
_BLUR, _FALL, _RISE = 2.5, 40, 24
_SLICE, _SLICE_STARTS = 20, range(-90, 90, 20)
_BAND_EDGES, _SCALES = (4, 8, 16, 32), (25, 90, 400)
# In percentage points.
_SIZES, _SHARE_SIZES = (1.5, 2.5, 4.0), (1.5, 3.0)
# Averages over minutes are taken on every so many seconds.
_THINNING = 5


def swing_names() -> list[str]:
    """Name the columns of :func:`swing_features`."""
    return [
        *(f"{kind}_at_{at:+d}s" for kind in ("dip", "rise") for at in _SLICE_STARTS),
        *(f"{kind}_over_{size:g}" for kind in ("dip", "rise") for size in _SIZES),
        *(f"band_{edge}s_within_{scale}s" for edge in _BAND_EDGES for scale in _SCALES),
        *(f"share_over_{size:g}_within_{scale}s" for size in _SHARE_SIZES for scale in _SCALES),
    ]


def swing_features(saturation: FloatArray, windows: Windows, delay: float = 20.0) -> FloatArray:
    """Describe the dips and recoveries of SpO2 in and around each window.

    Parameters
    ----------
    saturation : ndarray of shape (n_seconds,)
        Percent, one value a second, with NaN where there is no reading.
    windows : Windows
        The rows.
    delay : float, default=20.0
        Seconds by which the reading follows the breathing.

    Returns
    -------
    ndarray of shape (n_windows, n_features)
        NaN for a window with readings for under half its length.
    """
    known = np.isfinite(saturation)
    features = np.full((len(windows), len(swing_names())), np.nan)
    measured = windows.summarise(1.0 * known, 1.0, ["mean"])[:, 0] >= 0.5
    if not measured.any():
        return features
    smooth = gaussian_filter1d(bridged(saturation), _BLUR)
    rise = maximum_filter1d(smooth, _RISE + 1, origin=-_RISE // 2) - smooth
    dip = np.minimum(maximum_filter1d(smooth, _FALL + 1, origin=_FALL // 2) - smooth, rise)
    centres = windows.starts + windows.duration / 2 + delay

    def greatest(series: FloatArray, starts: FloatArray, length: float) -> FloatArray:
        # Beside a gap or an end, the nearest reading stands in.
        index = np.rint(starts + length / 2).astype(np.intp)
        return np.asarray(maximum_filter1d(series, max(1, round(length))).take(index, mode="clip"))

    def around(series: FloatArray, scale: float) -> FloatArray:
        total, weight = gaussian_filter1d(
            np.array([series * known, known])[:, ::_THINNING], scale / _THINNING, truncate=3
        )
        mean = total / np.maximum(weight, 1e-3)
        return np.asarray(np.interp(centres / _THINNING, np.arange(len(mean)), mean) ** 0.5)

    own = [greatest(x, windows.starts + delay, windows.duration) for x in (dip, rise)]
    bands = np.diff([smooth, *(gaussian_filter1d(smooth, edge) for edge in _BAND_EDGES)], axis=0)
    beyond = [0.5 + 0.5 * np.tanh(1.5 * (dip - size)) for size in _SHARE_SIZES]
    columns = [
        *(
            np.log(0.5 + greatest(x, centres + at, _SLICE))
            for x in (dip, rise)
            for at in _SLICE_STARTS
        ),
        *(np.tanh(2 * (deepest - size)) for deepest in own for size in _SIZES),
        *(np.log(0.05 + around(band**2, scale)) for band in bands for scale in _SCALES),
        *(around(series, scale) for series in beyond for scale in _SCALES),
    ]
    features[measured] = np.column_stack(columns)[measured]
    return features
