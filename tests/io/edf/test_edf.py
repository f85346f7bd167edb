"""EDF and BDF against edfio, and the odd files that recorders write."""

import datetime as dt
import pickle

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skapnea import read_events
from skapnea.core._errors import SkapneaWarning
from skapnea.io._read import read, read_file

RNG = np.random.default_rng(0)
ECG, FLOW, EEG = RNG.normal(size=2560), RNG.normal(size=250), RNG.normal(size=1000)
NOTES = [edfio.EdfAnnotation(1.5, 2.0, "Hypopnée"), edfio.EdfAnnotation(7.0, None, "Lights on")]


def write(path, annotations=NOTES):
    kind, signal = (
        (edfio.Bdf, edfio.BdfSignal) if path.suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
    )
    kind(
        [
            signal(EEG, 100, label="EEG C3-M2"),
            signal(ECG, 256, label="ECG II", physical_dimension="mV"),
            signal(FLOW, 25, label="Flow.40ms"),
        ],
        patient=edfio.Patient(name="Jo_Doe", birthdate=dt.date(1952, 2, 5)),
        starttime=dt.time(23, 10),
        annotations=annotations,
    ).write(path)
    return path


def patched(path, *edits):
    raw = bytearray(path.read_bytes())
    for position, text in edits:
        raw[position : position + len(text)] = text
    path.write_bytes(raw)
    return path


@pytest.fixture
def edf(tmp_path):
    return write(tmp_path / "night.edf")


@pytest.mark.parametrize(("name", "peer"), [("a.edf", edfio.read_edf), ("a.bdf", edfio.read_bdf)])
def test_samples_and_annotations_equal_edfio(tmp_path, name, peer):
    reading = read_file(write(tmp_path / name))
    signals = reading.recording.signals
    for key, expected in zip(
        ["EEG C3-M2", "ecg", "airflow"], peer(tmp_path / name).signals, strict=True
    ):
        assert signals[key].fs == expected.sampling_frequency
        np.testing.assert_allclose(signals[key].samples, expected.data, atol=1e-12)
    assert reading.annotations.kind.tolist() == ["Hypopnée", "Lights on"]
    assert reading.annotations.end.tolist() == [3.5, 7.0]
    assert (reading.start, reading.files) == (dt.time(23, 10), (tmp_path / name,))


@pytest.mark.parametrize("name", ["test_utf8.edf", "test_subsecond.edf", "test_edfann.edf"])
def test_other_tools_files_equal_edfio(real_data, name):
    path = real_data("formats") / name
    expected = edfio.read_edf(path)
    events = read_events(path)
    np.testing.assert_allclose(events.onset, [a.onset for a in expected.annotations])
    assert sorted(events.kind) == sorted(a.text for a in expected.annotations)
    if not expected.signals:
        with pytest.raises(ValueError, match=f"^{name}: it holds annotations only"):
            read(path)
    for signal in expected.signals:
        np.testing.assert_allclose(read(path).signals[signal.label].samples, signal.data, atol=1e-9)


def test_a_discontinuous_file_keeps_its_true_times(tmp_path):
    path = write(tmp_path / "gaps.edf", [edfio.EdfAnnotation(0, None, "room for longer times")])
    whole, raw = read(path).signals["ecg"].samples, path.read_bytes().replace(b"EDF+C", b"EDF+D")
    for second in range(6, 10):
        raw = raw.replace(b"+%d\x14\x14\0\0\0\0" % second, b"+%d.5\x14\x14\0" % (second + 20))
    path.write_bytes(raw)
    expected = np.r_[whole[: 6 * 256], np.full(int(20.5 * 256), np.nan), whole[6 * 256 :]]
    np.testing.assert_array_equal(read(path).signals["ecg"].samples, expected)


def test_a_cut_recording_is_read_as_far_as_it_goes(edf):
    whole = read(edf).signals["ecg"].samples
    edf.write_bytes(edf.read_bytes()[:-1000])
    with pytest.warns(SkapneaWarning, match=r"^night\.edf: It is cut off after 8 "):
        np.testing.assert_array_equal(read(edf).signals["ecg"].samples, whole[: 8 * 256])


@pytest.mark.parametrize(
    "edit",
    [(236, b"-1      "), (244, b"1,0\0\0\0\0\0"), (168, b"??.??.????:??:??"), (184, b"256 ")],
)
def test_harmless_faults_of_recorders_change_nothing(edf, edit):
    whole = read(edf).signals["ecg"].samples
    np.testing.assert_array_equal(read(patched(edf, edit)).signals["ecg"].samples, whole)


def test_a_channel_without_a_range_is_reported(edf):
    digital_max = 256 + 4 * (16 + 80 + 8 * 4) + 8
    with pytest.warns(SkapneaWarning, match="ECG II has no valid range"):
        night = read(patched(edf, (digital_max, b"-32768  ")))
    assert np.corrcoef(night.signals["ecg"].samples, ECG)[0, 1] > 0.999


def test_options_override_roles_and_rates(edf):
    with pytest.warns(SkapneaWarning, match="100 Hz; it is read at 200 Hz"):
        night = read(edf, channels={"ecg": "eeg c3-m2"}, fs=200)
    assert {k: s.fs for k, s in night.signals.items()} == {"ecg": 200, "airflow": 50, "ECG II": 512}
    with pytest.raises(ValueError, match=r"no channel 'V9'; name one of EEG C3-M2, ECG II"):
        read(edf, channels={"ecg": "V9"})


def test_signals_are_references_keyed_by_content(edf, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    night = read("night.edf")
    monkeypatch.chdir(tmp_path.parent)
    np.testing.assert_allclose(night.signals["ecg"].samples, ECG, atol=1e-3)
    assert len(pickle.dumps(night)) < 3000
    copy = write(tmp_path / "copy.edf")
    assert read(copy)._digest() == night._digest()
    assert read(patched(copy, (2000, b"other")))._digest() != night._digest()


@settings(max_examples=300)
@given(
    edits=st.lists(
        st.tuples(
            st.integers(0, 2200) | st.sampled_from([184, 192, 236, 244, 252, 1120, 1128, 1144]),
            st.binary(max_size=4) | st.sampled_from([b"0   ", b"-1  ", b"9999", b"1e-99 ", b"nan"]),
        ),
        max_size=4,
    ),
    length=st.none() | st.integers(0, 4000),
    shift=st.sampled_from([0, 0, 0, 144, 224]),
)
def test_a_damaged_file_is_read_or_refused_and_never_names_the_patient(
    tmp_path, edits, length, shift
):
    path = patched(write(tmp_path / "night.edf"), *edits)
    raw = path.read_bytes()[:length]
    path.write_bytes(raw[:8] + b" " * shift + raw[8:])
    try:
        reading = read_file(path)
        said = f"night.edf: {reading} {reading.recording.notes}"
        assert all(len(s.samples) == len(s) for s in reading.recording.signals.values())
    except ValueError as error:
        said = str(error)
    assert said.startswith("night.edf: ")
    assert "Doe" not in said
    assert "FEB-1952" not in said
