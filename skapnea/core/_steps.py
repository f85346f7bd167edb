"""Base classes of the steps: they validate, cache and warn, then call one private hook."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Self

import joblib
import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from skapnea.core._epochs import Epochs
from skapnea.core._errors import UnmeasuredWarning
from skapnea.core._recording import Recording
from skapnea.core._signal import Signal
from skapnea.core._typing import FloatArray
from skapnea.core._windows import Windows
from skapnea.core.plumbing._cache import cached
from skapnea.core.plumbing._compat import POSITIVE, validate_parameter_constraints
from skapnea.core.plumbing._digest import combine, source_digest


class _Step(BaseEstimator, ABC):
    """What signal steps and feature steps share."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {}
    channel: str

    def _channels(self) -> Sequence[str]:
        """Name the channels that the step reads, in the order that an array holds them."""
        return (self.channel,)

    def _inputs(self, recording: Recording) -> Sequence[str]:
        """Name what the step reads of this recording. The hook and the cache see nothing else."""
        return self._channels()

    def _check_parameters(self) -> None:
        """Raise for a wrong parameter. Extend it for rules that span several."""
        constraints = {"fs": [POSITIVE, None], "channel": [str], **self._parameter_constraints}
        validate_parameter_constraints(constraints, self.get_params(False), type(self).__name__)

    def _epochs(self, X: Epochs | ArrayLike, reset: bool) -> Epochs:
        self._check_parameters()
        if isinstance(X, Epochs):
            return X
        if isinstance(X, Recording) or (
            isinstance(X, list | tuple) and any(isinstance(x, Recording) for x in X)
        ):
            raise TypeError(f"{type(self).__name__} takes rows; pass Epochs(recordings).")
        array = validate_data(
            self, X, reset=reset, dtype=np.float64, allow_nd=True, ensure_all_finite="allow-nan"
        )
        return _epochs_from_array(array, getattr(self, "fs", None), self._channels())

    def _narrowed(self, recording: Recording) -> Recording:
        return recording._only(self._inputs(recording))

    def _digest(self) -> str:
        return combine(source_digest(type(self)), joblib.hash(self._measuring_parameters()))

    def _measuring_parameters(self) -> dict[str, Any]:
        """Return the parameters that the hook's result depends on."""
        return dict(self.get_params(deep=False))

    def fit(self, X: Epochs | ArrayLike, y: ArrayLike | None = None) -> Self:
        """Check the parameters and the channels, and learn whatever spans nights.

        Parameters
        ----------
        X : Epochs, or array-like of shape (n_rows, n_samples) or (n_rows, n_channels, n_samples)
            The training rows. An array needs the step's `fs`.
        y : array-like of shape (n_rows,), default=None
            Ignored.

        Returns
        -------
        self
            The step.
        """
        epochs = self._epochs(X, reset=True)
        for recording in epochs.recordings:
            self._narrowed(recording)
        self._learn(epochs)
        return self

    def _learn(self, epochs: Epochs) -> None:
        """Learn from the training rows. Most steps have nothing to learn."""

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = type(self)._learn is not _Step._learn
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags


class SignalStep(TransformerMixin, _Step, auto_wrap_output_keys=None):  # type: ignore[call-arg]
    """Base class of steps that add one channel to every recording.

    A subclass names the new channel in ``_output``, has a ``rate`` parameter (the new channel's
    sampling rate, in hertz) and implements ``_derive(recording, times)``, which returns the
    channel's value at each time. That runs when the samples are first needed, once for each night.
    """

    _output: ClassVar[str]
    _unit: ClassVar[str | None] = None
    rate: float

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # scikit-learn would turn the Epochs into a table under transform_output="pandas", and asks
        # every subclass anew whether it may.
        super().__init_subclass__(auto_wrap_output_keys=None, **kwargs)

    @abstractmethod
    def _derive(self, recording: Recording, times: FloatArray) -> FloatArray:
        """Return the new channel at `times` (seconds), NaN where it cannot be measured."""

    def transform(self, X: Epochs | ArrayLike) -> Epochs | FloatArray:
        """Add the step's channel.

        Parameters
        ----------
        X : Epochs, or array-like of shape (n_rows, n_samples) or (n_rows, n_channels, n_samples)
            The rows. An array needs the step's `fs`.

        Returns
        -------
        Epochs, or ndarray of shape (n_rows, n_new_samples)
            The same rows with one more channel; for an array, that channel alone, at `rate`.
        """
        epochs = self._epochs(X, reset=False)
        # The channel is computed later, when the caller may have changed this step's parameters.
        frozen, digest = clone(self), self._digest()
        signals = []
        for recording in epochs.recordings:
            length = math.ceil(recording.duration * self.rate - 1e-6)
            source = _Derived(frozen, digest, self._narrowed(recording), length)
            signals.append(Signal._lazy(source, self.rate, length, self._unit))
        if not isinstance(X, Epochs):
            return np.stack([signal.samples for signal in signals])
        return epochs._with_recordings(
            recording.with_signals({self._output: signal})
            for recording, signal in zip(epochs.recordings, signals, strict=True)
        )

    def set_output(self, *, transform: str | None = None) -> Self:
        """Do nothing: Epochs have no table form, and the feature step that follows makes one.

        Parameters
        ----------
        transform : str, default=None
            Ignored.
        """
        return self

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the channel that the step adds.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Ignored.
        """
        return np.array([self._output], dtype=object)


@dataclass(frozen=True)
class _Derived:
    """The source of a signal step's channel."""

    step: SignalStep
    step_digest: str
    recording: Recording
    length: int

    def digest(self) -> str:
        return combine(self.step_digest, self.recording._digest())

    def load(self) -> FloatArray:
        times = np.arange(self.length, dtype=np.float64) / self.step.rate
        return cached(self.digest(), partial(self.step._derive, self.recording, times))


class FeatureStep(TransformerMixin, _Step):
    """Base class of steps that turn rows into a table of numbers.

    A subclass has a ``channel`` parameter and implements ``_feature_names()`` and
    ``_measure(recording, windows)``, which returns one row of features for each of the night's
    :class:`Windows`. The base class measures each night once, whole, and picks the rows asked for,
    so a row's result cannot depend on the rows that came with it.
    """

    @abstractmethod
    def _feature_names(self) -> Sequence[str]:
        """Name the columns of the result."""

    @abstractmethod
    def _measure(self, recording: Recording, windows: Windows) -> FloatArray:
        """Return shape (n_windows, n_features), NaN where nothing can be measured."""

    def transform(self, X: Epochs | ArrayLike) -> FloatArray:
        """Measure each row.

        Parameters
        ----------
        X : Epochs, or array-like of shape (n_rows, n_samples) or (n_rows, n_channels, n_samples)
            The rows. An array needs the step's `fs`.

        Returns
        -------
        ndarray of shape (n_rows, n_features)
            NaN where a row could not be measured, with one warning for each such recording.
        """
        epochs = self._epochs(X, reset=False)
        features = self._features(epochs)
        self._warn_of_gaps(epochs, features)
        return features

    def _features(self, epochs: Epochs) -> FloatArray:
        """Return what `_measure` gives for each row. A step that learns extends this."""
        nights = [(self._narrowed(r), rows, windows) for r, rows, windows in epochs._by_night()]
        if not nights:
            raise ValueError(
                "There are no rows to measure; the recordings may be shorter than one row, "
                "so give Epochs a smaller duration."
            )
        digest = combine(self._digest(), str(epochs.duration), str(epochs.step))
        features = None
        # Workers that share a disk cache each go round in another order, and so divide the nights.
        for index in np.random.default_rng().permutation(len(nights)):
            recording, rows, windows = nights[index]
            measure = partial(self._measure_checked, recording, epochs._grid(recording))
            night = cached(combine(digest, recording._digest()), measure)
            if features is None:
                features = np.empty((len(epochs), night.shape[1]))
            features[rows] = night[windows]
        return np.asarray(features)

    def _measure_checked(self, recording: Recording, windows: Windows) -> FloatArray:
        night = np.asarray(self._measure(recording, windows), dtype=np.float64)
        if night.ndim != 2 or len(night) != len(windows):
            raise ValueError(
                f"{type(self).__name__}._measure gave shape {night.shape}; "
                f"return ({len(windows)}, n_features), one row for each window."
            )
        return np.where(np.isfinite(night), night, np.nan)

    def _warn_of_gaps(self, epochs: Epochs, features: FloatArray) -> None:
        unmeasured = np.asarray(np.isnan(features).any(axis=1))
        for recording, rows, _ in epochs._by_night():
            if count := int(unmeasured[rows].sum()):
                warnings.warn(
                    f"{recording.name}: {type(self).__name__} could not measure {count} of "
                    f"{len(rows)} rows (a gap, a flat signal or too few beats), so they hold NaN.",
                    UnmeasuredWarning,
                    stacklevel=3,
                )

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """Name the columns of the result.

        Parameters
        ----------
        input_features : array-like of str, default=None
            Ignored.

        Returns
        -------
        ndarray of shape (n_features,)
            The names.
        """
        self._check_parameters()
        return np.array(self._feature_names(), dtype=object)


def _epochs_from_array(X: FloatArray, fs: float | None, channels: Sequence[str]) -> Epochs:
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
