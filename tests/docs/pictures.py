"""Make the manual's pictures by following the tutorials. It takes about six minutes, and needs Chromium.

xvfb-run -s "-screen 0 1280x720x24" python -m tests.docs.pictures [first-session] [study] [notebook]
"""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import ImageGrab

from tests.docs.browser import browser_page
from tests.docs.examples import DOCS, read_page
from tests.docs.reader import follow
from tests.support import WAKELANE

IMAGES = DOCS / "images"
BASELINE_PATIENCE_MS = 600_000
# Long enough to fill the console's 10 s of EEG, and later its 30 s of lane position.
BEFORE_START_S = 12
INTO_THE_DRIVE_S = 45
# A virtual participant leaves a screen up for 2 s.
INTO_A_SCREEN_S = 0.4


def first_session(page, folder):
    study = folder / "my-study"
    _save_first_figure(study / "report.html", "timeline", "report-timeline.png")
    rehearsal = next(example.text for example in page.examples if "--virtual" in example.text)
    command = [*WAKELANE, *shlex.split(rehearsal)[1:]]
    with subprocess.Popen(command, cwd=study, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as session:
        try:
            _operate(_console_address(session))
        finally:
            session.send_signal(signal.SIGINT)
            print(session.communicate()[0])


def study(page, folder):
    _save_first_figure(folder / "alert-study" / "report.html", "contrasts", "report-contrasts.png")
    shutil.copy(folder / "alert-study" / "study-figure.png", IMAGES)


def notebook(page, folder):
    for name in ("notebook-spectrum.png", "notebook-drive.png"):
        shutil.copy(folder / name, IMAGES)


def _save_first_figure(report, section, name):
    with browser_page(width=1000) as browser:
        browser.goto(report.as_uri())
        browser.locator(f"#{section} ~ p img").first.screenshot(path=IMAGES / name)


def _console_address(session):
    for line in session.stdout:
        address = re.search(r"http://127\.0\.0\.1:\d+/", line)
        if address:
            return address[0]
    raise RuntimeError("The session ended before its console opened.")


def _operate(address):
    with browser_page() as console:
        console.goto(address)
        console.wait_for_selector("#go:enabled")
        time.sleep(BEFORE_START_S)
        console.screenshot(path=IMAGES / "console-ready.png")
        console.click("#go")
        console.wait_for_selector("#block:has-text('rating')", timeout=BASELINE_PATIENCE_MS)
        time.sleep(INTO_A_SCREEN_S)
        ImageGrab.grab().save(IMAGES / "subject-rating.png", optimize=True)
        time.sleep(INTO_THE_DRIVE_S)
        ImageGrab.grab().save(IMAGES / "subject-drive.png", optimize=True)
        console.screenshot(path=IMAGES / "console-drive.png", full_page=True)


TUTORIALS = {"first-session": first_session, "study": study, "notebook": notebook}


def main(names):
    for name in names:
        page = read_page(f"docs/tutorials/{name}.md")
        with tempfile.TemporaryDirectory() as folder:
            follow(page, Path(folder))
            TUTORIALS[name](page, Path(folder))


if __name__ == "__main__":
    main(sys.argv[1:] or TUTORIALS)
