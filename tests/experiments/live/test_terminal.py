"""Nothing that is done to the terminal holds up a session."""

import os
import select
import signal

import numpy as np
import pytest

import wakelane as api
from experiments.session.replay import recorded_decisions
from tests.experiments.live.rig import KILLED, counter, press_ctrl_c, wait_until

pytestmark = pytest.mark.slow

termios = pytest.importorskip("termios", reason="needs a pseudo-terminal")

CHATTY = """
import os, wakelane

class Chatty(wakelane.Detector):
    name, default_channels, window_s, step_s, fixed_threshold = "chatty", ("Pz",), 0.5, 0.5, 1e9

    def features(self, windows):
        print("from Python", flush=True)
        os.write(2, b"from C " * 200)
        return windows.eeg.std(axis=-1)
"""


@pytest.fixture
def terminal():
    """The operator's end, and the program's."""
    ends = os.openpty()
    yield ends
    for end in ends:
        os.close(end)


def test_a_session_recovers_decides_and_stops_while_its_terminal_is_blocked(rig, terminal, tmp_path):
    (screen, device), shown = terminal, bytearray()

    def shows(text):
        while select.select([screen], [], [], 0)[0]:
            shown.extend(os.read(screen, 65536))
        return text.encode() in shown

    def until(condition, what):
        return wait_until(lambda: condition(api.read_session(run.out)), what)

    (tmp_path / "chatty.py").write_text(CHATTY)
    rig.sender()
    run = rig.run("--eeg", "Amp", "--detector", f"{tmp_path / 'chatty.py'}:Chatty", terminal=device)
    wait_until(lambda: shows("Recording to") and shows("from Python"), lambda: shown)
    termios.tcflow(device, termios.TCOOFF)  # as Ctrl-S does
    run.child("simulator").kill()
    until(lambda session: any(event.name == "process_restarted" for event in session.events), "the restart")
    decided = len(recorded_decisions(api.read_session(run.out)))
    until(lambda session: len(recorded_decisions(session)) > decided + 2, "decisions")
    os.killpg(run.process.pid, signal.SIGHUP)
    press_ctrl_c(run.process)
    until(lambda session: not any("interrupted" in warning for warning in session.warnings), "the file's end")
    assert not shows("was restarted")

    termios.tcflow(device, termios.TCOON)
    wait_until(lambda: shows("Wrote"), lambda: shown)
    assert shows(f"The simulator process ended (exit code {KILLED}) and was restarted")
    assert shows("The recording is") and shows(f"wakelane run --resume {run.out} --detector")
    session = run.ended()
    assert (np.diff(counter(session)) == 1).all()
    assert [event.name for event in session.events].count("process_restarted") == 1
