"""A real Chromium, which may reach no host but this machine."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

BROWSERS = [
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
]
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
QUIET.append("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost")


@contextmanager
def chromium():
    names = [setting] if (setting := os.environ.get("PEGNEO_CHROMIUM")) else BROWSERS
    path = next(filter(None, map(shutil.which, names)), None)
    assert path, f"None of {names} was found. Run `make setup-dev`, or set PEGNEO_CHROMIUM to the browser's path."
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)
