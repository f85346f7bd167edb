"""Hossen's tables, rerun beside his figures, with thresholds from the learning set."""

from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict

from skapnea import Epochs, pipelines
from skapnea.datasets import fetch_apnea_ecg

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
    ("Haar soft decision", {"method": "wavelet"}, (27, None, 28)),
]


def nights(data):
    """Return one row a night and whether it is class A, without the borderline class B."""
    data = data.select(data.classes.index[data.classes != "B"])
    return Epochs(data.X.recordings, duration=None), (data.classes == "A").to_numpy()


def beside(ours, papers):
    return f"{ours}" if papers is None else f"{ours} ({papers})"


def main():
    data = fetch_apnea_ecg(download_if_missing=False)
    (X, y), (X_test, y_test) = nights(data.subset("learning")), nights(data.subset("test"))
    print("Records right of 30, with the paper's figure in brackets.\n")
    print(
        "| Variant | Learning set | Threshold | Person left out | Test set |\n|---|---|---|---|---|"
    )
    for name, parameters, (learning, threshold, test) in VARIANTS:
        model = pipelines.make("hossen-wavelet" if "Haar" in name else "hossen-fft")
        model["ratio"].set_params(**parameters)
        left_out = cross_val_predict(model, X, y, groups=X.subjects, cv=LeaveOneGroupOut())
        model.fit(X, y)
        cells = [
            name,
            beside((model.predict(X) == y).sum(), learning),
            beside(f"{model[-1].threshold_:.3f}", threshold),
            str((left_out == y).sum()),
            beside((model.predict(X_test) == y_test).sum(), test),
        ]
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
