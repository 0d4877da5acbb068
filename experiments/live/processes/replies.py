"""What a lab's own simulator is told: each alert that is given, and whether to drive or to hold."""

import math
from collections.abc import Sequence

from acquisition.live.udp.replies import DriveState, Reply
from acquisition.streams import Event
from experiments.events import markers
from experiments.session.protocol_runner import ProtocolRunner

_REPEAT_S = 0.5
"""A datagram may be lost, and a simulator may restart."""


class ReplySchedule:
    def __init__(self, runner: ProtocolRunner, alert_s: float) -> None:
        self._runner, self._alert_ms = runner, round(1000 * alert_s)
        self._told: Reply | None = None
        self._told_s = -math.inf

    def due(self, events: Sequence[Event], now_s: float) -> list[Reply]:
        """A withheld alert changes nothing here, not even when the next state goes out."""
        runner = self._runner
        now = Reply("state", _state(runner), runner.position.block + 1 if runner.block else 0)
        replies = [Reply("alert", now.state, now.block, self._alert_ms) for e in events if e.name == markers.ALERT]
        if now != self._told or now_s - self._told_s >= _REPEAT_S:
            self._told, self._told_s = now, now_s
            replies.append(now)
        return replies


def _state(runner: ProtocolRunner) -> DriveState:
    if runner.block is None:
        return "end" if runner.finished else "waiting"
    if runner.paused or runner.driving:
        return "pause" if runner.paused else "drive"
    return runner.block.hold_state
