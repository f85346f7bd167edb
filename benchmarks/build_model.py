"""Rebuild the model that ships in the package: ``python -m benchmarks.build_model``.

It is fitted on every labelled night of Apnea-ECG and slpdb under ``$SKAPNEA_DATA``, so it must
never be scored on them. ``python -m benchmarks.rhythm`` refits for each of its scores.
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from sklearn.model_selection import GroupKFold, cross_val_predict

from skapnea import Epochs, UnmeasuredWarning, pipelines
from skapnea.core._typing import FloatArray, IntArray
from skapnea.core._windows import Windows
from skapnea.datasets import Dataset, fetch_apnea_ecg, load_slpdb
from skapnea.detectors._smoother import NightSmoother
from skapnea.dsp.heart._rhythm import rhythm_features
from skapnea.dsp.heart._tachogram import tachogram
from skapnea.preprocessing._beats import beats_of
from skapnea.screening._model import MODEL_FILE, RhythmModel, apnea_cycles


def fingerprint() -> FloatArray:
    """Measure a made-up night with every kind of fault, using no random numbers or simulator."""
    n = np.arange(2400)
    cycles = 0.08 * np.sin(n / 8 + np.sin(n / 8)) * (n % 900 < 500)
    breathing = 0.03 * np.sin(1.5 * n + 6 * np.sin(n / 40)) * (1.2 + np.cos(n / 8))
    beats = np.cumsum(0.9 + cycles + breathing + 0.004 * np.sin(n**2 / 7))
    beats[100::211] -= 0.25
    beats = np.sort(np.append(np.delete(beats, n[50::97]), beats[30::173] + 0.28))
    beats = beats[(beats < 1000) | (beats > 1100)]
    minutes = Windows(60.0 * np.arange(35, dtype=np.float64), 60.0)
    features = rhythm_features(tachogram(beats, 2100.0), minutes)
    # Unequal weights, so that a shift in time shows too.
    return np.asarray(np.linspace(0, 2 / 35, 35) @ np.nan_to_num(features))


def export(fitted: NightSmoother, trained_on: str, ahi_per_cycle: float = 1.0) -> RhythmModel:
    """Copy the numbers out of a fitted `rhythm` pipeline whose features are at their defaults."""
    steps = fitted.estimator_.estimator_.named_steps
    return RhythmModel(
        trained_on=trained_on,
        features=steps["features"].get_feature_names_out().tolist(),
        # The imputer fills in the mean, which the scaler then takes to zero.
        mean=steps["scale"].mean_,
        scale=steps["scale"].scale_,
        clip=steps["clip"].kw_args["a_max"],
        weights=steps["logistic"].coef_[0],
        bias=float(steps["logistic"].intercept_[0]),
        smoothing=fitted.smoothing,
        slope=fitted.slope_,
        intercept=fitted.intercept_,
        ahi_per_cycle=ahi_per_cycle,
        fingerprint=fingerprint(),
    )


def held_out_probability(X: Epochs, y: IntArray) -> FloatArray:
    """Return each row's probability from five folds by person."""
    both = cross_val_predict(
        pipelines.make("rhythm"), X, y, groups=X.subjects, cv=GroupKFold(5), method="predict_proba"
    )
    return np.asarray(both[:, 1])


def cycles_per_hour(X: Epochs, probability: FloatArray) -> FloatArray:
    """Count, for each recording, the cycles in its apnea minutes for each hour of its rows."""
    rates = []
    for night, rows, minutes in X._by_night():
        by_minute = np.full(int(night.duration // 60), np.nan)
        by_minute[minutes] = probability[rows]
        cycles = apnea_cycles(tachogram(beats_of(night), night.duration), by_minute)
        rates.append(cycles.per_hour(60.0 * len(rows)))
    return np.array(rates)


def ahi_per_cycle(rates: FloatArray, ahi: FloatArray) -> float:
    """Fit a line through zero, so that a night without cycles has an index of zero."""
    known = np.isfinite(ahi)
    return float(rates[known] @ ahi[known] / (rates[known] @ rates[known]))


def build(databases: Sequence[Dataset], trained_on: str) -> RhythmModel:
    """Fit `rhythm` on all the rows, and its index on the predictions of folds by person."""
    nights = [night for data in databases for night in data.X.recordings]
    whole = Epochs(nights)
    first = {night.name: rows[0] for night, rows, _ in whole._by_night()}
    rows = [first[r.name] + minutes for data in databases for r, _, minutes in data.X._by_night()]
    X, y = whole[np.concatenate(rows)], np.concatenate([data.y for data in databases])
    ahi = np.array([data.ahi[night.name] for data in databases for night in data.X.recordings])
    factor = ahi_per_cycle(cycles_per_hour(X, held_out_probability(X, y)), ahi)
    return export(pipelines.make("rhythm").fit(X, y), trained_on, factor)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--learning-only", action="store_true", help="Apnea-ECG's learning set")
    parser.add_argument("--output", type=Path, default=MODEL_FILE)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", UnmeasuredWarning)
    databases = [fetch_apnea_ecg(subset="all", download_if_missing=False)]
    if arguments.learning_only:
        databases = [databases[0].subset("learning")]
    else:
        databases.append(load_slpdb(download_if_missing=False))
    trained_on = "; ".join(
        f"{data.name}: {len(data.nights)} records, {len(data.y):,} minutes" for data in databases
    )
    model = build(databases, trained_on)
    model.save(arguments.output)
    print(f"Wrote {arguments.output} ({trained_on}; index {model.ahi_per_cycle:.2f} a cycle).")


if __name__ == "__main__":
    main()
