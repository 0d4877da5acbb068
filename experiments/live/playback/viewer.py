"""Play a drive back in the simulator's window."""

import time
from bisect import bisect_right

import numpy as np

from acquisition.errors import InputError
from acquisition.session import Session
from acquisition.streams import VEHICLE
from experiments.events.markers import GIVEN_ALERTS
from experiments.live.playback.playhead import Playhead
from experiments.measures.derived.conditions import BlockConditions
from experiments.session.replay import Replay, recorded_decisions
from simulator.display import Input, Window
from simulator.road import LANE_CENTRE, SPEED_M_S
from simulator.vehicle import VehicleState

_FRAME_S = 1 / 60
_WARNING_S = 2.0
_SHORTEST_WARNING_S = 0.5
"""An alert is shown for `_WARNING_S` of the recording, but at a high speed for at least this much real time."""
_HELP_S = 8.0
"""The keys are listed for this much real time at the start, and in every pause."""
_PROGRESS_BAR_FROM = 0.9
"""A click below this share of the window's height seeks."""
_SEEKS_S = {"left": -10.0, "right": 10.0, "page up": -60.0, "page down": 60.0, "home": -np.inf}
_SPEED_FACTORS = {"up": 2.0, "down": 0.5}
_HELP = "Space pauses, Left and Right seek, Up and Down set the speed, Esc closes"


class RecordedDrive:
    """A session's car at any time. A recording from another simulator may have only its deviation."""

    def __init__(self, session: Session) -> None:
        vehicle = session.signals.get(VEHICLE)
        if vehicle is None or "deviation" not in vehicle.info.channels:
            raise InputError(
                f"{session.path.name} has no Vehicle stream with a deviation, so there is no drive to show."
            )
        self._times = vehicle.times
        zeros = np.zeros(len(vehicle))
        self._columns = {"distance": self._times * SPEED_M_S, "deviation": zeros, "heading": zeros, "steering": zeros}
        for name in self._columns.keys() & vehicle.info.channels:
            self._columns[name] = np.nan_to_num(vehicle.column(name))

    def state_at(self, time_s: float) -> VehicleState:
        after = int(np.searchsorted(self._times, time_s))
        near = slice(max(0, after - 1), after + 1)
        at = {name: float(np.interp(time_s, self._times[near], column[near])) for name, column in self._columns.items()}
        return VehicleState(at["distance"], LANE_CENTRE + at["deviation"], at["heading"], at["steering"])


def steer_playhead(playhead: Playhead, item: Input) -> None:
    """Move, pause or speed up the playhead as a key or a click says."""
    if item.key == "space":
        playhead.paused = not playhead.paused
    elif item.key in _SEEKS_S:
        playhead.seek(playhead.time_s + _SEEKS_S[item.key])
    elif item.key in _SPEED_FACTORS:
        playhead.change_speed(_SPEED_FACTORS[item.key])
    elif item.kind == "click" and item.y > _PROGRESS_BAR_FROM:
        playhead.seek(item.x * playhead.end_s)


def _is_night(session: Session, condition: str) -> bool:
    protocol = session.metadata.get("protocol", {})
    display = protocol.get("display", {}) | protocol.get("by_condition", {}).get(condition, {}).get("display", {})
    return bool(display.get("night"))


def show(session: Session, result: Replay | None, speed: float) -> None:
    """Play the drive until it ends or the window is closed.

    The decisions and alerts are those of `result`, or else the recorded ones.
    """
    viewer = _Viewer(session, result, speed)
    with Window(night=viewer.is_night(), title=f"Wakelane: {session.path.name}") as window:
        viewer.play(window)


class _Viewer:
    def __init__(self, session: Session, result: Replay | None, speed: float) -> None:
        self._session = session
        self._drive = RecordedDrive(session)
        self._playhead = Playhead(session.duration_s, speed)
        self._conditions = BlockConditions.find(session.events)
        self._alerts_s = _alert_times(session, result)
        decisions = result.decisions if result else recorded_decisions(session)
        # The caption has room for one detector, the first.
        self._decisions = [decision for decision in decisions if decision.detector == decisions[0].detector]

    def is_night(self) -> bool:
        return _is_night(self._session, self._conditions.at(self._playhead.time_s))

    def play(self, window: Window) -> None:
        last_s = time.perf_counter()
        while self._playhead.paused or not self._playhead.at_end:
            for item in window.poll():
                if item.kind == "quit" or item.key == "escape":
                    return
                steer_playhead(self._playhead, item)
            self._draw(window)
            time.sleep(max(0.0, last_s + _FRAME_S - time.perf_counter()))
            now_s = time.perf_counter()
            self._playhead.let_pass(now_s - last_s)
            last_s = now_s

    def _draw(self, window: Window) -> None:
        now_s = self._playhead.time_s
        warning_s = max(_WARNING_S, _SHORTEST_WARNING_S * self._playhead.speed)
        window.set_night(self.is_night())
        window.draw_drive(
            self._drive.state_at(now_s),
            warning=any(0 <= now_s - alert_s < warning_s for alert_s in self._alerts_s),
            caption=self._caption(),
            progress=now_s / self._playhead.end_s,
        )
        window.flip()

    def _caption(self) -> str:
        playhead = self._playhead
        minutes, seconds = divmod(int(playhead.time_s), 60)
        parts = [f"{minutes}:{seconds:02}", "paused" if playhead.paused else f"{playhead.speed:g}×"]
        decided = bisect_right(self._decisions, playhead.time_s, key=lambda decision: decision.time_s)
        if decided:
            latest = self._decisions[decided - 1]
            parts.append(f"{latest.detector}: {latest.state}")
        if self._session.synthetic:
            parts.append("synthetic")
        if playhead.paused or playhead.time_s < _HELP_S * playhead.speed:
            parts.append(_HELP)
        return "  ·  ".join(parts)


def _alert_times(session: Session, result: Replay | None) -> list[float]:
    if result:
        return [trigger.onset_s for trigger in result.triggers]
    return [event.onset_s for event in session.events if event.name in GIVEN_ALERTS]
