"""The commands on a real cluster of worker processes, on loopback."""

import json
import os
import threading
import time

import joblib
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from skapnea import HRVBandRatio, RRIntervals
from skapnea.evaluation import leaderboard
from tests.night_files import write_intervals


@pytest.fixture(scope="module")
def cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **settings) as cluster:
        yield cluster


@pytest.mark.parametrize(
    "command",
    [
        "leaderboard --simulate 6 --pipeline hossen-fft --protocol subject --fresh",
        "tune hossen-fft --simulate 6 --trials 6",
        "screen 0.txt 1.txt 2.txt",
    ],
)
def test_a_command_gives_the_local_result(cli, cluster, cohort, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    for index in range(3):
        write_intervals(tmp_path / f"{index}.txt", cohort.X.recordings[index].beats)
    before = cluster.scheduler.n_tasks
    status, out, _ = cli(*command.split(), "--json", "--scheduler", cluster.scheduler_address)
    assert status == 0
    assert cluster.scheduler.n_tasks > before
    assert json.loads(out) == json.loads(cli(*command.split(), "--json")[1])


def test_a_killed_worker_changes_nothing(cluster, cohort, tmp_path):
    marker, home = tmp_path / "pid", os.getpid()

    def hang_once(features):
        if os.getpid() != home and not marker.exists():
            marker.write_text(f"{os.getpid()}\n")
            time.sleep(60)
        return features

    def kill_the_hanging_worker():
        for _ in range(1200):
            if marker.exists() and marker.read_text().endswith("\n"):
                psutil.Process(int(marker.read_text())).kill()
                return
            time.sleep(0.05)

    steps = [RRIntervals(), HRVBandRatio(log=True), FunctionTransformer(hang_once)]
    model = make_pipeline(*steps, LogisticRegression())
    killer = threading.Thread(target=kill_the_hanging_worker)
    killer.start()
    with Client(cluster), joblib.parallel_config(backend="dask"):
        board = leaderboard(model, cohort, "subject", n_jobs=-1)
    killer.join()
    assert not psutil.pid_exists(int(marker.read_text()))
    assert set(board["status"]) == {"simulated"}
    pd.testing.assert_frame_equal(board, leaderboard(model, cohort, "subject"))
