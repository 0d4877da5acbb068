"""Play a drive back in the simulator's window."""

import time
from bisect import bisect_right

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import VEHICLE
from experiments.events.markers import ALERT
from experiments.live.playback.playhead import Playhead
from experiments.measures.signals.block_conditions import BlockConditions
from experiments.session.replay import Replay, recorded_decisions
from simulator.display import Input, Window
from simulator.road import LANE_CENTRE, SPEED_M_S
from simulator.vehicle import VehicleState

_FRAME_S = 1 / 60
_WARNING_S = 2.0
_SEEKS_S = {"left": -10.0, "right": 10.0, "page up": -60.0, "page down": 60.0, "home": -np.inf}
_SPEEDS = {"up": 2.0, "down": 0.5}
_KEYS = "Space pauses, Left and Right seek, Up and Down set the speed, Esc closes"


class RecordedDrive:
    def __init__(self, session: Session) -> None:
        vehicle = session.signals.get(VEHICLE)
        if vehicle is None or "deviation" not in vehicle.info.channels:
            raise InputError(
                f"{session.path.name} has no Vehicle stream with a deviation, so there is no drive to show."
            )
        self._times = vehicle.times
        absent = {"distance": self._times * SPEED_M_S}
        self._columns = [
            np.nan_to_num(vehicle.column(name)) if name in vehicle.info.channels else absent.get(name, 0 * self._times)
            for name in ("distance", "deviation", "heading", "steering")
        ]

    def state_at(self, time_s: float) -> VehicleState:
        after = int(np.searchsorted(self._times, time_s))
        near = slice(max(0, after - 1), after + 1)
        distance, deviation, heading, steering = (
            float(np.interp(time_s, self._times[near], c[near])) for c in self._columns
        )
        return VehicleState(distance, LANE_CENTRE + deviation, heading, steering)


def steer_playhead(playhead: Playhead, item: Input) -> None:
    if item.key == "space":
        playhead.paused = not playhead.paused
    elif item.key in _SEEKS_S:
        playhead.seek(playhead.time_s + _SEEKS_S[item.key])
    elif item.key in _SPEEDS:
        playhead.change_speed(_SPEEDS[item.key])
    elif item.kind == "click" and item.y > 0.9:
        playhead.seek(item.x * playhead.end_s)


def _is_night(session: Session, condition: str) -> bool:
    protocol = session.metadata.get("protocol", {})
    display = protocol.get("display", {}) | protocol.get("by_condition", {}).get(condition, {}).get("display", {})
    return bool(display.get("night"))


def show(session: Session, result: Replay | None, speed: float) -> None:
    """Until the drive ends or the window closes. It shows the replay's decisions and alerts, or the recorded ones."""
    decisions = result.decisions if result else recorded_decisions(session)
    alerts_s = [e.onset_s for e in (result.triggers if result else session.events) if result or e.name == ALERT]
    drive, playhead = RecordedDrive(session), Playhead(session.duration_s, speed)
    followed = [decision for decision in decisions if decision.detector == decisions[0].detector]
    conditions = BlockConditions.find(session.events)
    with Window(night=_is_night(session, conditions.at(0.0)), title=f"Wakelane: {session.path.name}") as window:
        last_s = time.perf_counter()
        while playhead.paused or not playhead.at_end:
            for item in window.poll():
                if item.kind == "quit" or item.key == "escape":
                    return
                steer_playhead(playhead, item)
            now_s = playhead.time_s
            window.set_night(_is_night(session, conditions.at(now_s)))
            parts = [
                "{}:{:02}".format(*divmod(int(now_s), 60)),
                "paused" if playhead.paused else f"{playhead.speed:g}×",
            ]
            if decided := bisect_right(followed, now_s, key=lambda decision: decision.time_s):
                parts.append(f"{followed[0].detector}: {followed[decided - 1].state}")
            parts += ["synthetic"] * session.synthetic + [_KEYS] * (playhead.paused or now_s < 8 * playhead.speed)
            warning = any(0 <= now_s - alert_s < _WARNING_S * max(1, playhead.speed / 4) for alert_s in alerts_s)
            window.draw_drive(
                drive.state_at(now_s),
                warning=warning,
                caption="  ·  ".join(parts),
                progress=now_s / playhead.end_s,
            )
            window.flip()
            time.sleep(max(0.0, last_s + _FRAME_S - time.perf_counter()))
            passed_s, last_s = time.perf_counter() - last_s, time.perf_counter()
            playhead.let_pass(passed_s)
