"""A pandas object goes wherever an array does: by position, whatever its index and its dtype."""

import numpy as np
import pandas as pd
import pytest

from skapnea import (
    CompetitiveNetwork,
    Epochs,
    Events,
    NightSmoother,
    Rebalancer,
    Recording,
    Signal,
    ThresholdClassifier,
    dsp,
    pipelines,
)
from skapnea.datasets import Dataset, simulate_nights
from skapnea.evaluation import event_count_accuracy

CHANCE = np.random.default_rng(0)
TABLE = CHANCE.normal(size=(40, 2))
LABELS = (TABLE[:, 0] > 0.4).astype(int)
WEIGHTS = CHANCE.uniform(0.5, 2, 40)
GAPPY = np.array([0.0, 1.0, np.nan, 1.0])
NIGHT = Recording("night", beats=range(241))


def as_pandas(values, nullable):
    """Number the rows backwards, so that selecting by label gives other rows or none."""
    values = np.asarray(values)
    kind = pd.Series if values.ndim == 1 else pd.DataFrame
    result = kind(values, index=np.arange(len(values))[::-1] + 3)
    return result.convert_dtypes() if nullable else result


@pytest.fixture(scope="module")
def data():
    return simulate_nights(4, 600, ahi=[40, 25, 30, 20], dropouts_per_hour=0)


def samples(data, role):
    signal = data.X.recordings[0].signals[role]
    return np.where(abs(signal.times - 50) < 2, np.nan, signal.samples)[:12_000], signal.fs


def on_signal(function, role):
    return lambda a, data: function(a(samples(data, role)[0]), samples(data, role)[1])


def labelled(data):
    nights = data.nights["ahi"].to_numpy(float), data.nights["subset"].tolist()
    return [data.y[np.arange(len(data.y))], data.X.starts, *nights]


def smoothed(a, data):
    model = NightSmoother(pipelines.make("oximetry")).fit(data.X, a(data.y), a(WEIGHTS))
    return [model.predict_proba(data.X), model.score(data.X, a(data.y))]


def classified(model):
    return lambda a, _: model.fit(a(TABLE), a(LABELS), a(WEIGHTS)).decision_function(a(TABLE))


# Each takes a function that turns an array into what the user holds.
USES = {
    "Signal": lambda a, _: Signal(a(GAPPY), 1).samples,
    "beats": lambda a, _: Recording("n", beats=a([0.5, 1.5, 2.25])).beats,
    "Events": lambda a, _: [*vars(Events(a([9, 1]), a([2.5, 3]), a(["b", "a"]))).values()],
    "Events[mask]": lambda a, _: Events([1, 5, 9], 2)[a([True, True, False])].onset,
    "Events[positions]": lambda a, _: Events([1, 5, 9], 2)[a([2, 0])].onset,
    "from_mask": lambda a, _: Events.from_mask(a([True, False, True, True]), 1).duration,
    "from_mask with gaps": lambda a, _: Events.from_mask(a([True, None, True]), 1).onset,
    "from_minutes": lambda a, _: Events.from_minutes(a(GAPPY)).onset,
    "overlap": lambda a, _: Events([1], 9).overlap(a([0, 7]), a([2, 5])),
    "from_labels": lambda a, _: labelled(
        Dataset.from_labels("d", [NIGHT], [a(GAPPY)], ahi=a([12.5]), test=a(["night"]))
    ),
    "Dataset": lambda a, data: labelled(Dataset("d", data.X, a(data.y), data.nights)),
    "Epochs": lambda a, data: Epochs(a(np.array(data.X.recordings, dtype=object))).records,
    "simulate_nights": lambda a, _: labelled(simulate_nights(2, 600, channels=(), ahi=a([40, 0]))),
    "event_count_accuracy": lambda a, _: event_count_accuracy(a([10, 20]), a([9, 25])),
    "detect_beats": on_signal(dsp.detect_beats, "ecg"),
    "detect_pulses": on_signal(dsp.detect_pulses, "ppg"),
    "signal_quality": lambda a, data: dsp.signal_quality(
        a(samples(data, "ecg")[0]), 100, a(data.X.recordings[0].beats[:100])
    ),
    "scht": lambda a, _: dsp.scht(a(TABLE.T[:, :32])),
    "ischt": lambda a, _: dsp.ischt(a(TABLE[:32, 0])),
    "ThresholdClassifier": classified(ThresholdClassifier()),
    "CompetitiveNetwork": classified(CompetitiveNetwork(random_state=0)),
    "Rebalancer": lambda a, _: Rebalancer("smote", random_state=0).fit_resample(
        a(TABLE), a(LABELS)
    ),
    "NightSmoother": smoothed,
}


@pytest.mark.parametrize("nullable", [False, True], ids=["numpy", "nullable"])
@pytest.mark.parametrize("name", USES)
def test_it_gives_what_its_array_gives(name, nullable, data):
    results = (USES[name](a, data) for a in (np.asarray, lambda v: as_pandas(v, nullable)))
    parts = (result if isinstance(result, list | tuple) else [result] for result in results)
    for expected, found in zip(*parts, strict=True):
        assert np.size(expected)
        np.testing.assert_array_equal(found, expected)
