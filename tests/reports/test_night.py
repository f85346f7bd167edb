"""The page, as a browser shows it."""

import dataclasses
import os
import re
import shutil
import subprocess

import pytest
from matplotlib.image import imread

from skapnea import Recording, Signal, screen
from skapnea.datasets import simulate_nights
from skapnea.reports import write_report

HOSTILE = "<img src=x onerror=\"document.title='taken'\"> $\\bad{$"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    night = simulate_nights(1, 3600, ahi=30).X.recordings[0]
    flow = night.signals["airflow"]
    signals = {**night.signals, "airflow": Signal(flow.samples, flow.fs, HOSTILE)}
    recording = Recording(HOSTILE, signals, night.beats, notes=[HOSTILE])
    result = dataclasses.replace(screen(recording), warnings=(HOSTILE,))
    path = tmp_path_factory.mktemp("report") / "night.html"
    write_report(result, recording, path)
    return result, path


def test_the_page_needs_no_other_file(page):
    text = page[1].read_text("utf-8")
    assert set(re.findall(r'(?:src|href)="(.{5})', text)) == {"data:"}
    assert "<script" not in text


def test_chromium_shows_the_result_and_users_text_as_text(page, unavailable, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        unavailable("needs Chromium on PATH")
    result, path = page
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--window-size=1100,1400",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")
    command = [browser, *flags, f"--user-data-dir={tmp_path / 'profile'}"]
    shot = tmp_path / "page.png"
    dom = subprocess.run(
        [*command, "--dump-dom", f"--screenshot={shot}", path.as_uri()],
        capture_output=True,
        encoding="utf-8",
        check=True,
        timeout=120,
    ).stdout
    assert dom.count("<img ") == 4
    assert "<h1>&lt;img src=x" in dom
    assert f'id="severity">{result.severity}' in dom
    assert "no diagnosis" in dom
    # Only the timeline's SpO2 trace is green, so the embedded figure was really drawn.
    red, green, blue = imread(shot)[..., :3].transpose(2, 0, 1)
    assert ((red < 0.4) & (green > 0.55) & (blue < green - 0.08)).sum() > 200


def test_a_night_without_events_has_a_page_too(tmp_path):
    night = simulate_nights(1, 1800, ahi=0, channels="spo2").X.recordings[0]
    write_report(screen(night, "oximetry"), night, tmp_path / "n.html")
    assert "No event was found" in (tmp_path / "n.html").read_text("utf-8")
    with pytest.raises(ValueError, match=r"with \.html"):
        write_report(screen(night), night, tmp_path / "night.edf")
