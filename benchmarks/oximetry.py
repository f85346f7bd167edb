"""The oximetry models: ``python -m benchmarks.oximetry [scores | choices | build]``.

``scores`` refits them on people and databases that are then not scored. ``choices`` shows what
their constants are worth. ``build`` writes the weights that ship in the package.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d
from sklearn.base import clone
from sklearn.metrics import cohen_kappa_score, roc_auc_score

from benchmarks._tables import table
from skapnea import Epochs, Recording, Signal, UnmeasuredWarning, pipelines
from skapnea.core._folds import group_folds
from skapnea.core._series import bridged
from skapnea.core.plumbing._files import document, dumps, write_text
from skapnea.datasets import Dataset, concatenate, load_apnea_ecg_respiration, load_hugcdn
from skapnea.screening._shipped import OXIMETRY_FILE, OXIMETRY_VERSION

Change = Callable[[Recording], Recording]


def hugcdn() -> Dataset:
    """Return HuGCDN's learning set. Its test set is left for scoring the shipped weights."""
    return load_hugcdn(Path(os.environ["SKAPNEA_DATA"]) / "hugcdn-oxi").subset("learning")


def six_nights() -> Dataset:
    return load_apnea_ecg_respiration(download_if_missing=False)


def read_every(seconds: int) -> Change:
    """Keep one reading in so many seconds, in whole percent."""

    def change(night: Recording) -> Recording:
        signal = night.signals["spo2"]
        kept = signal.samples[:: round(seconds * signal.fs)].round()
        return night.with_signals({"spo2": Signal(kept, 1 / seconds)})

    return change


def shallower(night: Recording) -> Recording:
    """Halve every fall of SpO2, to simulate a patient who hardly desaturates."""
    samples = night.signals["spo2"].samples
    filled = bridged(np.where(samples > 50, samples, np.nan))
    top = gaussian_filter1d(maximum_filter1d(filled, 121), 120)
    # Halving takes the reading's own flicker too, so that is put back.
    flicker = 1.2 * gaussian_filter1d(np.random.default_rng(0).normal(size=len(top)), 6)
    halved = np.where(samples > 50, ((top + filled) / 2 + flicker).round(), np.nan)
    return night.with_signals({"spo2": Signal(halved, 1.0)})


def changed(X: Epochs, change: Change | None) -> Epochs:
    return X._with_recordings(map(change, X.recordings)) if change else X


def held_out(model, data: Dataset) -> list:
    """Return (fitted model, its unseen rows) for five folds by person."""
    folds = group_folds(data.subjects, 5)
    return [(clone(model).fit(data.X[train], data.y[train]), rows) for train, rows in folds]


def figures(fits: list, data: Dataset, change: Change | None = None, patients=False) -> list[str]:
    X, probability = changed(data.X, change), np.empty(len(data.y))
    for model, rows in fits:
        probability[rows] = model.predict_proba(X[rows])[:, 1]
    kept = np.char.startswith(data.records, "D") if patients else slice(None)
    y, probability = data.y[kept], probability[kept]
    return [
        f"{np.mean((probability > 0.5) == y):.1%}",
        f"{cohen_kappa_score(y, probability > 0.5):.2f}",
        f"{roc_auc_score(y, probability):.3f}",
        f"{max(y.mean(), 1 - y.mean()):.1%}",
    ]


def scores() -> None:
    data, six, rows = hugcdn(), six_nights(), []
    for name in ("oximetry", "rhythm-oximetry"):
        model = pipelines.make(name)
        fits = held_out(model, data)
        rows.append([f"`{name}`", "HuGCDN, folds by person", *figures(fits, data)])
        for seconds in (4, 12):
            row = figures(fits, data, read_every(seconds))
            rows.append(["", f"The same, whole percent every {seconds} s", *row])
        row = figures(fits, data, shallower, patients=True)
        rows.append(["", "Its patients with falls halved (simulated)", *row])
        fits = [(model.fit(data.X, data.y), np.arange(len(six.y)))]
        rows.append(["", "Apnea-ECG's six nights, fitted on HuGCDN", *figures(fits, six)])
    table("Oximetry", ["Pipeline", "Nights", "Accuracy", "Kappa", "AUC", "Majority"], rows)


def choices() -> None:
    data, rows = hugcdn(), []

    def add(name: str, fits: list) -> None:
        halved = figures(fits, data, shallower, patients=True)
        rows.append([name, *figures(fits, data)[:3], *halved[:3]])

    for weight in (1.0, 1.5, 2.5):
        model = pipelines.make("oximetry").set_params(logistic__class_weight={0: 1.0, 1: weight})
        add(f"oximetry, apnea weighted {weight}", held_out(model, data))
    for penalty in (0.0005, 0.05):
        model = pipelines.make("oximetry").set_params(logistic__C=penalty)
        add(f"oximetry, C = {penalty}", held_out(model, data))
    fits = held_out(pipelines.make("rhythm-oximetry"), data)
    for rhythm, oximetry in ((0.2, 0.8), (0.3, 0.7), (0.4, 0.7), (0.5, 0.5), (0.6, 0.6)):
        for model, _ in fits:
            model.set_params(weight=rhythm, other_weight=oximetry)
        add(f"rhythm × {rhythm} + oximetry × {oximetry}", fits)
    measures = ["Accuracy", "Kappa", "AUC"]
    table("Choices", ["Choice", *measures, *(f"{m}, falls halved" for m in measures)], rows)


def training_set() -> Dataset:
    return concatenate([hugcdn(), six_nights()])


def build() -> None:
    data = training_set()
    steps = pipelines.make("oximetry").fit(data.X, data.y).named_steps
    fusion = pipelines.make("rhythm-oximetry")
    content = {
        "trained_on": f"{data.name}: {len(data.nights)} records, {len(data.y):,} minutes",
        "features": steps["features"].get_feature_names_out(),
        # The imputer fills in the mean, which the scaler then takes to zero.
        "mean": steps["scale"].mean_,
        "scale": steps["scale"].scale_,
        "clip": steps["clip"].kw_args["a_max"],
        "weights": steps["logistic"].coef_[0],
        "bias": steps["logistic"].intercept_[0],
        "fusion": [fusion.weight, fusion.other_weight],
    }
    write_text(OXIMETRY_FILE, dumps(document("oximetry-model", OXIMETRY_VERSION, content)))
    print(f"Wrote {OXIMETRY_FILE.name} ({content['trained_on']}).")


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (scores, choices, build)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", nargs="?", default="scores", choices=tasks)
    warnings.simplefilter("ignore", UnmeasuredWarning)
    tasks[parser.parse_args().task]()
