"""Latency from sample to decision and from decision to screen, and frame times. `screen` needs Xvfb."""

import json
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import wakelane
from benchmarks.bench import LABELS_64, p99
from benchmarks.speed import probe
from benchmarks.speed.measure import Row, all_models, day, met
from tests.live.rig import Rig

_SECONDS = float(os.environ.get("BENCHMARK_SECONDS", 120))
_SETTLING = 20
_FRAME_MS = 1000 / 60
_AMPLIFIER = {"rate": 1000.0, "labels": LABELS_64, "pulses": False}
_ALERTS_AT_1080P = """
[display]
size = [1920, 1080]
[alerts]
follow = "always"
hold_s = 0
refractory_s = 0
duration_s = 0.2
[[blocks]]
kind = "drive"
minutes = 1
"""
_ALWAYS = """
import wakelane

class Always(wakelane.Detector):
    name, window_s, step_s, fixed_threshold = "always", 0.5, 0.53, 0.0

    def features(self, windows):
        return windows.eeg.std(axis=-1)
"""


def latency(folder: Path) -> Iterator[Row]:
    """The sender pushes every 10 ms, and each window ends on the last sample of a push."""
    wakelane.train(day(folder, 1), detector=probe.Probe, settings={"smooth_s": 10}).save(model := folder / "probe.json")
    (place := folder / "latency").mkdir()
    with Rig(place) as rig:
        sender = rig.sender(**_AMPLIFIER)
        run = rig.run("--eeg", "Amp", "--model", model, "--detector", f"{probe.__file__}:Probe")
        run.until_said("Recording to")
        time.sleep(5)
        processes = [run.child("recorder"), run.child("detectors")]
        before_s = sum(sum(process.cpu_times()[:2]) for process in processes)
        time.sleep(_SECONDS)
        our_cpu = (sum(sum(process.cpu_times()[:2]) for process in processes) - before_s) / _SECONDS
        scores, _, _, latencies_s = run.ctrl_c().stream("probe").values[_SETTLING:-2].T
        rig.stop(sender)
        ours_ms = 1000 * p99(latencies_s)
        ours = f"{1000 * np.median(latencies_s):.1f} ms, 99%: {ours_ms:.1f} ms; {our_cpu:.0%} of a core, recording too"
        for peer, name in (("mne-lsl", "MNE-LSL's `StreamLSL`"), ("pylsl", "a bare pylsl inlet")):
            sender = rig.sender(**_AMPLIFIER)
            process = rig.script(sys.executable, "-m", probe.__name__, peer, model, _SECONDS, ready=None)
            found = json.loads(process.stdout.readline())
            rig.stop(sender)
            theirs_s = found["latencies_s"][_SETTLING:]
            apart = (
                np.abs(np.array(found["scores"][_SETTLING:][:100]) - scores[:100]).max() if _SECONDS > 70 else np.nan
            )
            theirs = (
                f"{name}: {1000 * np.median(theirs_s):.1f} ms, 99%: {1000 * p99(theirs_s):.1f} ms; {found['cpu']:.0%}"
            )
            ratio = ours_ms / 1000 / p99(theirs_s)
            result = f"{ratio:.2f} times the 99th percentile; scores within {apart:.0e}"
            target = (
                ("0.5 times, at no more CPU", met(ratio <= 0.5 and our_cpu <= found["cpu"]))
                if peer == "mne-lsl"
                else ("the floor", "")
            )
            yield "last sample to decision, 64 channels at 1 kHz", ours, theirs, result, *target


def screen(folder: Path) -> Iterator[Row]:
    """A real window at 1920 × 1080 while every detector runs, and a further one triggers twice a second."""
    (place := folder / "screen").mkdir()
    (place / "protocol.toml").write_text(_ALERTS_AT_1080P)
    (place / "always.py").write_text(_ALWAYS)
    options = [*all_models(folder), "--detector", f"{place / 'always.py'}:Always", "--minutes", 1.5 * _SECONDS / 60]
    with Rig(place) as rig:
        server = rig.script(
            "Xvfb", "-displayfd", 1, "-noreset", "-nolisten", "tcp", "-screen", 0, "1920x1080x24", ready=None
        )
        env = {"DISPLAY": f":{server.stdout.readline().strip()}", "SDL_AUDIODRIVER": "dummy"}
        rig.sender(gyro_rate=100.0, **_AMPLIFIER)
        run = rig.run(place / "protocol.toml", "--eeg", "Amp", "--gyro", "Amp gyro", *options, headless=False, env=env)
        run.process.wait()
        session = run.ended()
    timing = [event.details for event in session.events if event.name == "frame_timing"]
    frames, late = sum(t["frames"] for t in timing), sum(t["late"] for t in timing)
    draw_ms, frame_ms = (float(np.median([t[key] for t in timing])) for key in ("draw_ms", "median_ms"))

    decided = session.stream("always")
    alerts = [(e.onset_s, e.onset_s - e.details["latency_s"]) for e in session.events if e.name == "alert"][_SETTLING:]
    shown_s, triggered_s = np.array(alerts).T
    made_s = triggered_s + decided.column("latency")[np.searchsorted(decided.times, triggered_s - 1e-3)]
    waits_ms = 1000 * (shown_s - made_s)
    # At worst a decision just misses a frame, waits one period for the next, and then for that to be drawn.
    share = float(np.mean(waits_ms <= _FRAME_MS + frame_ms))
    ours = f"{np.median(waits_ms):.1f} ms, 99%: {p99(waits_ms):.1f} ms"
    yield (
        "decision to alert on screen",
        ours,
        f"a period and a frame's work: {_FRAME_MS + frame_ms:.1f} ms",
        f"{share:.1%} of {len(waits_ms)} in the next frame",
        "99%",
        met(share >= 0.99),
    )
    work, period = "frames at 1920 × 1080, recording with all detectors", f"the period: {_FRAME_MS:.1f} ms"
    ours = f"drawing {draw_ms:.1f} ms; with physics and the copy to Xvfb {frame_ms:.1f} ms"
    yield work, ours, period, f"drawing takes {draw_ms / _FRAME_MS:.0%}", "25%", met(draw_ms < _FRAME_MS / 4)
    yield work, f"{late} late of {frames:,}", period, f"{late / frames:.2%} late", "0.1%", met(late / frames < 0.001)
