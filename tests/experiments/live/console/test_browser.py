"""Real Chromium, against real sessions."""

import json
import re
import subprocess

import psutil
import pytest

from tests.experiments.live.rig import APART, PATIENCE_S, free_address, press_ctrl_c, wait_until
from tests.support import WAKELANE

pytestmark = pytest.mark.slow

expect = pytest.importorskip("playwright.sync_api").expect
MARKUP = "<img src=x onerror=alert(1)>"
INKED = """(area) => {
  const canvas = area.querySelector("canvas");
  const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
  return pixels.filter((blue, i) => i % 4 === 2 && blue > pixels[i - 2] + 80).length;
}"""
PROTOCOL = """
[display]
size = [320, 200]
frame_rate_hz = 10

[alerts]
kinds = ["visual"]
hold_s = 0
refractory_s = 0.5
withheld_share = 0.5

[[blocks]]
kind = "drive"
minutes = 30
"""
ALWAYS_DROWSY = """
import wakelane

class Loud(wakelane.Detector):
    name = "loud"
    default_channels = ("Pz",)
    window_s, step_s, fixed_threshold = 1.0, 0.5, 0.25

    def features(self, windows):
        return windows.eeg.std(axis=-1)
"""


def console_on_a_free_port():
    port = free_address().rpartition(":")[2]
    return ["--console", "--console-port", port], f"http://127.0.0.1:{port}/"


def until_drawn(page, *areas):
    for area in areas:
        page.locator(area).scroll_into_view_if_needed()
        wait_until(lambda area=area: page.locator(area).evaluate(INKED) > 5, f"a line in {area}")


def test_an_operator_runs_a_blind_session_through_a_crash_and_a_full_disk_then_replays_it(rig, page, tmp_path):
    (tmp_path / "study.toml").write_text(PROTOCOL)
    (tmp_path / "loud.py").write_text(ALWAYS_DROWSY)
    (options, address), frames = console_on_a_free_port(), []
    options += ["--detector", f"{tmp_path}/loud.py:Loud", "--subject", MARKUP, "--blind", "--virtual"]
    run = rig.run(tmp_path / "study.toml", *options, headless=False, env={"SDL_VIDEODRIVER": "dummy"})
    run.until_said(address)
    page.on("websocket", lambda socket: socket.on("framereceived", lambda text: frames.append(text)))
    page.goto(address)
    log, phase = page.locator("#log"), page.locator("#phase")

    expect(phase).to_have_text("Ready")
    expect(page.locator("#synthetic")).to_be_visible()
    expect(page.locator("#left")).to_have_text("30:00")
    expect(page.locator(".detector")).to_contain_text(re.compile("loud.*threshold 0.25.*drowsy"))
    expect(page.locator("#quality")).to_contain_text("Pz")
    expect(page.locator("#bands")).to_contain_text("alpha")
    expect(page.locator("#perclos")).to_contain_text("PERCLOS")
    expect(page.locator("#streams")).to_contain_text("Gyro")
    expect(page.locator("#heart")).to_contain_text(re.compile(r"\d\d a minute"))
    until_drawn(page, "#eog", "#ecg", "#eeg", "#gyro", "#lane", ".detector")
    expect(phase).to_have_text("Ready")

    page.click("#go")
    page.fill("#note", MARKUP)
    page.press("#note", "Enter")
    page.get_by_role("button", name="Very").click()
    page.click("#alert")
    expect(page.locator("#log .trigger").nth(3)).to_be_attached()
    page.get_by_role("button", name="Pause").click()
    expect(log).to_contain_text("Paused")

    before = log.locator(".marker, .trigger, .manual").locator("bdi").all_text_contents()
    run.child("console").kill()
    expect(log).to_contain_text("was restarted")
    expect(log.locator(".marker, .trigger, .manual").locator("bdi")).to_have_text(before)
    assert f"Note: {MARKUP}" in before and page.inner_text("#subject") == MARKUP and not page.locator("img").count()
    page.get_by_role("button", name="Resume").click()
    expect(phase).to_have_text("Running")

    if hasattr(psutil, "RLIMIT_FSIZE"):
        run.child("recorder").rlimit(psutil.RLIMIT_FSIZE, (run.out.stat().st_size, psutil.RLIM_INFINITY))
        expect(page.get_by_role("alert")).to_contain_text("Cannot write to")
        run.child("recorder").rlimit(psutil.RLIMIT_FSIZE, (psutil.RLIM_INFINITY, psutil.RLIM_INFINITY))
        expect(log).to_contain_text("nothing was lost")
        expect(page.get_by_role("alert")).to_be_in_viewport()
        page.click("#alarm-seen")
        expect(page.locator("#alarm")).to_be_hidden()

    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.click("#stop")
    page.click("#keep-going")
    page.click("#alert")
    expect(page.locator("#log .manual")).to_have_count(2)
    page.click("#stop")
    page.click("#really-stop")
    expect(phase).to_have_text("Ended")

    events = run.ended().events
    details = {event.name: event.details for event in events}
    assert (details["note"]["text"], details["observer_rating"]["value"]) == (MARKUP, 3)
    assert details["session_end"]["reason"] == "the operator stopped it"
    assert {"block_start", "pause", "resume"} <= details.keys()
    alerts = {(event.name, event.details["source"]) for event in events if event.name in ("alert", "withheld")}
    assert alerts == {("alert", "loud"), ("withheld", "loud"), ("alert", "operator")}
    kinds = {entry["kind"] for frame in frames for entry in json.loads(frame)["entries"]}
    assert "trigger" in kinds and not kinds & {"alert", "withheld"}
    assert not re.search("withheld|latency|seed", "".join(frames))

    check_replay(page, run.out, sum(event.name == "withheld" for event in events))


def check_replay(page, path, withheld):
    (options, address), stored = console_on_a_free_port(), path.read_bytes()
    command = [*WAKELANE, "replay", path, *options, "--speed", "64", "--no-blind"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, **APART) as replay:
        try:
            assert any(address in line for line in replay.stderr)
            page.goto(address)
            expect(page.locator("#phase")).to_have_text("Paused")
            expect(page.locator("#log")).to_contain_text("End: the operator stopped it")
            expect(page.locator("#log .withheld")).to_have_count(withheld)
            expect(page.locator("#speed")).to_have_value("64")
            expect(page.locator("#note")).to_be_hidden()
            page.locator("#seek").fill("2")
            expect(page.locator("#clock")).to_have_text("0:02")
            expect(page.locator("#log")).not_to_contain_text("End:")
            until_drawn(page, "#eeg")
            press_ctrl_c(replay)
            expect(page.locator("#phase")).to_have_text("Ended")
            assert replay.wait(PATIENCE_S) == 0
            assert "Traceback" not in replay.stderr.read()
        finally:
            replay.kill()
    assert path.read_bytes() == stored


def test_a_headless_session_starts_by_itself_and_needs_no_eeg_gyro_or_detector(rig, page):
    options, address = console_on_a_free_port()
    run = rig.run("--eeg", "none", *options)
    run.until_said(address)
    page.goto(address)
    expect(page.locator("#phase")).to_have_text("Running")
    expect(page.locator("#log")).to_contain_text("Block: drive")
    until_drawn(page, "#lane")
    for absent in ("#eeg", "#gyro", "#blinks-card", "#heart-card", "#synthetic"):
        expect(page.locator(absent)).to_be_hidden()
    expect(page.locator("#no-detector")).to_be_visible()
    run.kill_all()
    expect(page.locator("#phase")).to_have_text("No contact")
    expect(page.locator("#alert")).to_be_disabled()
