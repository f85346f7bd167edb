"""The large cohorts' labels, and live inputs beside idle ones."""

import edfio
import numpy as np
import pytest
import wfdb

from skapnea import read
from skapnea.io._roles import role_of

LABELS = {
    "airflow": "Cannulaflow;CannualFlow;CannulaNasal;new A/F;NEWAIR;AIR-flow;NasOr2;OralTherm;"
    "Resp oral;Flow Patient3;NASAL PRES;Resp Thermocan+;Mask Flow",
    "chest": "THOR EFFORT;CHESTEFFORT;ChestDC;RIB CAGE;Thorax-Gnd;RIP Thora;BreathingWaveform",
    "abdomen": "Abdmn;ABDM;AbdDC;AbdEffort;ABDORES;Resp Abdominal;Inductance Abdom;ADDOME",
    "spo2": "SA02;SAO2Nellcor;SaO2 SpO2;OxSat;O2Sat",
    "ecg": "ECGL;LECG;EKG1EKG2;ECG IIHF;EKG_R-EKG_L;EcgWaveform",
    "ppg": "PlethNellcor;SpO2 Pleth;RD-Pleth;Plesmo",
    None: "CannulaSnore;TcCO2 Pleth;SpO2-Quality;SpO2-BB;SpO2 Desat;CPAPPressure;Thermo Body;"
    "MaskLeak;Chest EMG;Skin conductance;EDA;OXSTAT;DHR",
}


@pytest.mark.parametrize("role", LABELS)
def test_the_cohorts_labels_get_their_roles(role):
    found = {label: (role_of(label) or [None])[0] for label in LABELS[role].split(";")}
    assert found == dict.fromkeys(found, role)


FS = 125
TIME = np.arange(300 * FS) / FS
NOISE = np.random.default_rng(0).normal(size=len(TIME))
BREATH = np.sin(2 * np.pi * 0.23 * TIME)
LIVE = {
    "airflow": (["NEW AIR", "AIRFLOW"], 0.01 * BREATH + 0.001 * NOISE),
    "chest": (["Thor", "Chest"], BREATH * (TIME % 60 < 35) + 0.02 * NOISE),
    "ecg": (["ECG II", "ECG1"], np.exp(-(((TIME % 0.9 - 0.4) / 0.012) ** 2)) + 0.02 * NOISE),
    "spo2": (["SpO2", "SaO2"], np.round(95 + 2 * np.sin(TIME / 9))),
}
IDLE = {
    "flat": 0 * TIME,
    "flicker": np.sign(NOISE) / 100,
    "noise": 3 * NOISE,
    "hum": 2 * np.sin(2 * np.pi * 50 * TIME) + 0.1 * NOISE,
    "drift": TIME / 100 + 0.001 * NOISE,
    "unplugged early": BREATH * (TIME < 20),
}


def write(path, labels, columns):
    if path.suffix == ".hea":
        count, folder = len(labels), str(path.parent)
        table = np.column_stack(columns)
        wfdb.wrsamp("n", FS, ["V"] * count, labels, table, fmt=["16"] * count, write_dir=folder)
    else:
        pairs = zip(labels, columns, strict=True)
        edfio.Edf([edfio.EdfSignal(x, FS, label=label) for label, x in pairs]).write(path)
    return path


@pytest.mark.parametrize("idle", IDLE)
@pytest.mark.parametrize("role", LIVE)
def test_a_live_sensor_is_chosen_over_an_idle_input_in_either_place(tmp_path, role, idle):
    labels, live = LIVE[role]
    for columns in ([IDLE[idle], live], [live, IDLE[idle]]):
        night = read(write(tmp_path / "n.edf", labels, columns))
        np.testing.assert_allclose(night.signals[role].samples, live, atol=1e-3)


@pytest.mark.parametrize("name", ["n.edf", "n.hea"])
def test_passing_over_an_input_is_said_and_can_be_overruled(tmp_path, name):
    path = write(tmp_path / name, ["Airflow", "Therm"], [IDLE["flicker"], BREATH])
    assert any("Airflow shows little or no signal" in note for note in read(path).notes)
    assert read(path, channels={"airflow": "Airflow"}).signals["airflow"].samples.std() < 0.02


def test_the_phase_between_two_belts_is_no_radar(tmp_path):
    assert list(read(write(tmp_path / "n.edf", ["Phase"], [BREATH])).signals) == ["radar"]
    night = read(write(tmp_path / "n.edf", ["Phase", "Thor"], [BREATH, BREATH]))
    assert list(night.signals) == ["chest", "Phase"]
