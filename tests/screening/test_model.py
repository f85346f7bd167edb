import json

import numpy as np
import pytest

from benchmarks.build_model import export, fingerprint
from skapnea import pipelines
from skapnea.screening._model import MODEL_FILE, RhythmModel, rhythm_evidence, shipped_model


def test_the_shipped_weights_were_trained_on_todays_features():
    np.testing.assert_allclose(fingerprint(), shipped_model().fingerprint, atol=1e-6)
    assert MODEL_FILE.stat().st_size < 2e6


def test_the_stored_numbers_give_what_the_pipeline_gives(cohort, tmp_path):
    fitted = pipelines.make("rhythm").fit(cohort.X, cohort.y)
    export(fitted, "simulated").save(tmp_path / "model.json")
    night = cohort.X.recordings[3]
    found = rhythm_evidence(
        night.beats, night.duration, model=RhythmModel.load(tmp_path / "model.json")
    )
    expected = fitted.predict_proba(cohort.X[cohort.records == night.name])[:, 1]
    np.testing.assert_allclose(found.probability, expected, atol=1e-9)


@pytest.mark.parametrize("change", [{"format_version": 2}, {"features": []}, {"weights": "x"}])
def test_a_foreign_model_is_refused(change, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(json.loads(MODEL_FILE.read_text()) | change))
    with pytest.raises(ValueError, match="reinstall skapnea"):
        RhythmModel.load(tmp_path / "model.json")
