import os
import shutil
import subprocess

import pytest

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--window-size=1100,1400",
]


@pytest.fixture
def chromium(unavailable, tmp_path):
    """Return a function that opens a file in the browser, and returns the page as it then is."""
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        unavailable("needs Chromium on PATH")
    as_root = ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}", "--dump-dom"]

    def show(path, *flags):
        whole = [*command, *flags, path.as_uri()]
        return subprocess.check_output(whole, stderr=subprocess.PIPE, encoding="utf-8", timeout=120)

    return show
