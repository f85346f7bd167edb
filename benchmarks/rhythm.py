"""The model card's figures: ``python -m benchmarks.rhythm [SECTION]...``.

The sections are parts, calibration, people, faults and index, all in five folds by person on the
learning set. ``held_out`` scores the x records and slpdb, and runs only when it is named.
"""

import sys
import warnings
from functools import cache

import numpy as np
import pandas as pd
from sklearn.metrics import brier_score_loss, roc_auc_score

from benchmarks._tables import table
from skapnea import Recording, RhythmFeatures, pipelines
from skapnea.core._folds import group_folds
from skapnea.datasets import fetch_apnea_ecg, load_slpdb
from skapnea.evaluation import compare, evaluate


@cache
def learning():
    return fetch_apnea_ecg(subset="learning", download_if_missing=False)


@cache
def reference():
    return evaluate("rhythm", learning())


def against_rhythm(title, models):
    """Print each model's scores, and its paired difference from `rhythm`."""

    def rows():
        yield "`rhythm`", f"{reference()['accuracy']:.1%}", f"{reference()['auc']:.3f}", "", ""
        for name, model in models.items():
            result = evaluate(model, learning())
            points = 100 * (result["accuracy"] - reference()["accuracy"])
            scores = f"{result['accuracy']:.1%}", f"{result['auc']:.3f}", f"{points:+.1f}"
            yield name, *scores, f"{compare(result, reference()).p_value:.3f}"

    table(title, ["Variant", "Accuracy", "AUC", "Points", "p"], rows())


def parts():
    def rhythm(**parameters):
        return pipelines.make("rhythm").set_params(**parameters)

    def of(groups):
        return rhythm(estimator__estimator__features__groups=groups)

    groups = RhythmFeatures().groups
    models = {f"`{group}` alone": of([group]) for group in groups}
    models |= {f"Without `{group}`": of([g for g in groups if g != group]) for group in groups}
    models |= {
        "Without smoothing": rhythm(smoothing=0),
        "Without jittered copies": rhythm(estimator__jitter=0),
        "Without the cap on one person's rows": rhythm(rows_per_person=None),
    }
    against_rhythm("What each part adds", models)


def calibration():
    rows = reference().predictions
    bins = rows.groupby(pd.cut(rows["score"], [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]), observed=True)
    table(
        f"Calibration; Brier score {brier_score_loss(rows['label'], rows['score']):.3f}",
        ["Probability", "Minutes", "Mean predicted", "Share with apnea"],
        (
            (span, len(some), f"{some['score'].mean():.2f}", f"{some['label'].mean():.2f}")
            for span, some in bins
        ),
    )


def people():
    rows = reference().predictions
    nights = rows.assign(right=rows["label"] == rows["predicted"]).groupby("record")
    worst = nights[["right", "label", "predicted"]].mean().nsmallest(6, "right")
    auc = {
        name: roc_auc_score(*nights.get_group(name)[["label", "score"]].T.values)
        for name in worst.index
    }
    table(
        "The worst nights",
        ["Record", "Accuracy", "Apnea, labelled", "Apnea, predicted", "AUC within the night"],
        ((n, *(f"{share:.0%}" for share in row), f"{auc[n]:.2f}") for n, row in worst.iterrows()),
    )


_FAULTS = {
    "As given": lambda beats, rng: beats,
    "10 ms of jitter": lambda beats, rng: beats + rng.normal(0, 0.01, len(beats)),
    "25 ms of jitter": lambda beats, rng: beats + rng.normal(0, 0.025, len(beats)),
    "5% missed": lambda beats, rng: beats[rng.random(len(beats)) > 0.05],
    "2% extra": lambda beats, rng: np.append(beats, rng.uniform(0, beats[-1], len(beats) // 50)),
    "3% premature": lambda beats, rng: beats - 0.3 * (rng.random(len(beats)) < 0.03),
}


def faults():
    data, rng = learning(), np.random.default_rng(1)
    folds, plain = group_folds(data.subjects, 5), {"estimator__jitter": 0}
    fitted = [
        [(pipelines.make("rhythm").set_params(**p).fit(data.X[a], data.y[a]), b) for a, b in folds]
        for p in ({}, plain)
    ]

    def accuracies(fault):
        X = data.X._with_recordings(
            Recording(r.name, None, np.sort(np.abs(fault(r.beats, rng))), r.duration, r.subject)
            for r in data.X.recordings
        )
        for models in fitted:
            right = [model.predict(X[rows]) == data.y[rows] for model, rows in models]
            yield f"{np.concatenate(right).mean():.1%}"

    head = ["Beats", "`rhythm`", "Without jittered copies"]
    table("Simulated faults", head, ((name, *accuracies(f)) for name, f in _FAULTS.items()))


def held_out():
    data, slpdb = fetch_apnea_ecg(download_if_missing=False), load_slpdb(download_if_missing=False)
    official = evaluate("rhythm", data, "official")
    rows = official.predictions
    new = rows[~rows["subject"].isin(learning().subjects)]
    print(reference(), official, evaluate("rhythm", data, test=slpdb), sep="\n\n")
    right = (new["label"] == new["predicted"]).mean()
    print(f"\nThe {new['record'].nunique()} x records of new people: {right:.1%} of minutes.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    usual = {f.__name__: f for f in (parts, calibration, people, faults)}
    for name in sys.argv[1:] or usual:
        (usual | {"held_out": held_out})[name]()
