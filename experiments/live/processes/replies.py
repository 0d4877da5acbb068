"""What a lab's own simulator is told: each alert that is given, and whether to drive or to hold."""

import math
from collections.abc import Sequence

from acquisition.live.udp.replies import DriveState, Reply
from acquisition.streams import Event
from experiments.events import markers
from experiments.session.protocol_runner import ProtocolRunner

_REPEAT_S = 0.5
"""The state is repeated this often, because a datagram may be lost and a simulator may restart."""


class ReplySchedule:
    """Decides which replies are due."""

    def __init__(self, runner: ProtocolRunner) -> None:
        self._runner = runner
        self._last_state: Reply | None = None
        self._last_state_s = -math.inf

    def due(self, events: Sequence[Event], now_s: float) -> list[Reply]:
        """Return a reply for each alert among the events, and the state if it is new or due again.

        A withheld alert changes nothing here, not even when the next state goes out.
        """
        block_number = self._runner.position.block + 1 if self._runner.block else 0
        state = Reply("state", _state(self._runner), block_number)
        replies = []
        for event in events:
            if event.name in markers.GIVEN_ALERTS:
                duration_ms = round(1000 * self._runner.rules_of(event).duration_s)
                replies.append(Reply("alert", state.state, block_number, duration_ms))
        if state != self._last_state or now_s - self._last_state_s >= _REPEAT_S:
            self._last_state = state
            self._last_state_s = now_s
            replies.append(state)
        return replies


def _state(runner: ProtocolRunner) -> DriveState:
    if runner.block is None:
        return "end" if runner.finished else "waiting"
    if runner.paused:
        return "pause"
    if runner.driving:
        return "drive"
    return runner.block.hold_state
