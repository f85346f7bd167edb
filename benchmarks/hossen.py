"""Hossen's tables, rerun beside his figures, with thresholds from the learning set."""

from benchmarks._tables import table
from skapnea import Epochs, pipelines
from skapnea.datasets import fetch_apnea_ecg
from skapnea.evaluation import evaluate

# The variant, its parameters, and the paper's learning score, threshold and test score.
VARIANTS = [
    ("Whole-record FFT, LF/HF", {"method": "fft", "features": ("lf_hf",)}, (21, 0.666, None)),
    ("Whole-record FFT, VLF/LF", {"method": "fft"}, (25, 0.756, 26)),
    ("Whole-record FFT, VLF/HF", {"method": "fft", "features": ("vlf_hf",)}, (18, 0.61, None)),
    *(
        (f"Short FFTs of {n}", {"method": "short", "segment": n}, (None, None, score))
        for n, score in {2048: 25, 1024: 26, 512: 27, 256: 27, 128: 28}.items()
    ),
    *(
        (f"{n} + {n} zeros", {"method": "padded", "segment": n}, (None, None, score))
        for n, score in {1024: 26, 512: 27, 256: 28, 128: 28}.items()
    ),
    ("Haar soft decision", {"method": "wavelet", "segment": 1024}, (27, None, 28)),
]


def beside(ours, papers):
    return f"{ours}" if papers is None else f"{ours} ({papers})"


def rows(data):
    learning = data.subset("learning")
    clear = learning.select(learning.classes.index[learning.classes != "B"])
    X, y = Epochs(clear.X.recordings, duration=None), clear.classes == "A"
    for name, parameters, (on_learning, threshold, on_test) in VARIANTS:
        model = pipelines.make("hossen-paper")
        model.estimator["ratio"].set_params(**parameters)
        model.estimator["threshold"].set_params(direction="below" if "Haar" in name else "above")
        left_out = evaluate(model, data, n_folds=len(set(clear.subjects)))
        test = evaluate(model, data, "official")
        yield (
            name,
            beside((model.fit(X, y).predict(X) == y).sum(), on_learning),
            beside(f"{model.estimator_[-1].threshold_:.3f}", threshold),
            round(left_out["screen_correct"]),
            beside(round(test["screen_correct"]), on_test),
        )


if __name__ == "__main__":
    table(
        "Records right of 30, with the paper's figure in brackets",
        ["Variant", "Learning set", "Threshold", "Person left out", "Test set"],
        rows(fetch_apnea_ecg(download_if_missing=False)),
    )
