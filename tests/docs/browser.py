"""Chromium, for trying the site's search and for taking the tutorials' pictures."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
QUIET_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 90_000


def find_chromium():
    for name in NAMES:
        if shutil.which(name):
            return shutil.which(name)
    return None


@contextmanager
def browser_page(width=1366, height=900):
    with sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=find_chromium(), args=QUIET_FLAGS)
        page = chromium.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(PATIENCE_MS)
        yield page
        chromium.close()
