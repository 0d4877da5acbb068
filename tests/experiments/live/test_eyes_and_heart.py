"""Live sessions with other signals than EEG."""

import sys
from pathlib import Path

import pytest

from experiments.session.replay import recorded_decisions, verify_session

pytestmark = pytest.mark.slow

SENDER = Path(__file__).with_name("body_sender.py")
EYES = ["--detector", "eyes", "--set", "eyes.recent_s=3"]
PLUGIN = """
import numpy as np
import wakelane

class All(wakelane.Detector):
    name = "all"
    window_s, step_s, fixed_threshold = 1.0, 0.5, 0.0
    optional_streams = ("Button",)

    def inputs(self, streams):
        return {key: streams[key].channels[:1] for key in ("Eyelid", "EEG", "EOG", "ECG", "RR", "Button")}

    def features(self, windows):
        return sum(np.nan_to_num(signal).mean(axis=(1, 2)) for signal in windows.signals.values())
"""


def scored(session):
    return {decision.detector for decision in recorded_decisions(session) if decision.state != "unknown"}


def test_eeg_eyelids_ecg_and_irregular_streams_verify_on_replay(rig, tmp_path):
    (tmp_path / "all.py").write_text(PLUGIN)
    plugin = f"{tmp_path / 'all.py'}:All"
    rig.sender(labels=["Cz", "Pz", "VEOG"])
    rig.script(sys.executable, SENDER)
    recorded = [word for name in ("Camera", "Strap", "Beats", "Silent") for word in ("--record", name)]
    run = rig.run("--eeg", "Amp", *recorded, "--detector", plugin, *EYES, "--follow", "vote")
    run.until(lambda session: len(recorded_decisions(session)) > 16 and len(scored(session)) == 2)
    session = run.ctrl_c()
    assert scored(session) == {"all", "eyes"}
    assert verify_session(session, [], [plugin])[1].differences == []


def test_eyelids_alone_raise_an_alert_that_verifies_on_replay(rig):
    rig.script(sys.executable, SENDER)
    run = rig.run("--eeg", "none", "--record", "Camera", *EYES)
    run.until(lambda session: any(event.name == "alert" for event in session.events))
    session = run.ctrl_c()
    verdict = verify_session(session, [], [])[1]
    assert set(session.signals) == {"Eyelid", "Vehicle"}
    assert verdict.triggers
    assert verdict.differences == []
