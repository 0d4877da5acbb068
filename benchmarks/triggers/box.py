"""From a marker's stamp to its byte at the far end of a pseudo-terminal, in a live session with a window and keys."""

import random
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from acquisition.session import Session
from acquisition.streams import Event
from experiments.protocol.trigger_box import SYNC, TriggerBoxSettings
from tests.acquisition.codes.pseudo_box import PseudoBox
from tests.experiments.live.rig import Rig
from tests.experiments.live.x_server import Keyboard, start_xvfb

_PROTOCOL = """
[trigger_box]
codes = { response_offset = 0 }  # after so slight a drift, it comes while the lines are busy with the response
[driving]
trial_interval_s = [1, 1]
drift_strength = 0.1
[alerts]
trigger = "drift"
unanswered_s = 0.1
refractory_s = 0
[[blocks]]
kind = "pvt"
wait_s = [1, 1.2]
minutes = 0.75
[[blocks]]
kind = "drive"
task = "lane-departure"
minutes = 1.5
"""
_CODES = TriggerBoxSettings().codes
_GROUPS = {
    "stimuli": ("pvt_stimulus", "deviation_onset_left", "deviation_onset_right", "alert"),
    "responses": ("pvt_response", "pvt_false_start", "response_onset"),
}
_KEYS = {"pvt_stimulus": "space", "deviation_onset_left": "right", "deviation_onset_right": "left"}


def box(folder: Path) -> Iterator[str]:
    """Milliseconds after the stamp: until the byte was written, and until it was read at the far end."""
    yield "| display | markers | count | written: median | 99% | read: median | 99% |" + "\n|" + "---|" * 7
    for vsync in ("false", "true"):
        (place := folder / vsync).mkdir()
        session, heard = run_session(place, f"[display]\nvsync = {vsync}\n{_PROTOCOL}")
        shown = next(event.details for event in session.events if event.name == "station")
        written = [(session.origin_s + e.onset_s, e.details["byte"]) for e in session.events if e.name == "code_sent"]
        for group, names in _GROUPS.items():
            events = [event for event in session.events if event.name in names]
            cells = [f"{ms:.2f}" for codes in (written, heard) for ms in _late_ms(events, session.origin_s, codes)]
            yield f"| {'vsync' if shown['vsync'] else 'no vsync'} | {group} | {len(events)} | {' | '.join(cells)} |"


def _late_ms(events: list[Event], origin_s: float, codes: list[tuple[float, int]]) -> list[float]:
    late_s = [
        min((abs(at_s - origin_s - event.onset_s) for at_s, byte in codes if byte == _CODES[event.name]), default=1.0)
        for event in events
    ]
    return (1000 * np.percentile(late_s, [50, 99])).tolist()


def run_session(folder: Path, protocol: str) -> tuple[Session, list[tuple[float, int]]]:
    """The subject takes the cue for each answer from the box."""
    (folder / "protocol.toml").write_text(protocol)
    names, rng, answered = {code: name for name, code in _CODES.items()}, random.Random(1), 0
    with Rig(folder) as rig, PseudoBox(folder / "box") as pseudo:
        env = start_xvfb(rig)
        run = rig.run(folder / "protocol.toml", "--eeg", "none", "--trigger-box", pseudo.path, headless=False, env=env)
        with Keyboard(env["DISPLAY"]) as keyboard:
            while run.process.poll() is None:
                time.sleep(0.05)
                new, answered = pseudo.codes[answered:], len(pseudo.codes)
                for key in filter(None, (_KEYS.get(names.get(byte, SYNC)) for _, byte in new)):
                    time.sleep(rng.uniform(0.15, 0.2))
                    keyboard.tap(key, 0.07)
        return run.ended(), pseudo.codes
