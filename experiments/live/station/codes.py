"""Markers on their way to the trigger box, each as soon as it is made."""

import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from random import SystemRandom

from acquisition.codes.box import FOUND, LOST, TriggerBox
from acquisition.live.network import clock
from acquisition.streams import Event
from experiments.events import markers
from experiments.protocol.protocol import Protocol
from experiments.protocol.trigger_box import SYNC
from experiments.session.protocol_runner import ProtocolRunner

_SYNC_AFTER_S = (3.0, 7.0)
_RESPONSE = "response_onset"
_CONFIRMED_S = 0.1
_WHEN_SHOWN = (markers.ALERT, markers.WITHHELD)
_SWITCH_S = 0.0005


class CodeSender:
    """`origin_s` is the runner's zero on the session's clock."""

    def __init__(self, protocol: Protocol, origin_s: float, warn: Callable[[str], None], *, optional: bool) -> None:
        settings = protocol.trigger_box
        self._box = TriggerBox(settings.port, settings.baud, settings.pulse_ms / 1000, optional=optional)
        self._port, self._origin_s, self._warn = settings.port, origin_s, warn
        self._codes = dict(settings.codes)
        if protocol.alerts.blind:  # the amplifier's program shows the codes as they come
            self._codes[markers.WITHHELD] = self._codes[markers.ALERT]
        self._seen: list[Event] = []
        self._count, self._responded_s, self._sync_s = 0, -math.inf, math.inf
        sys.setswitchinterval(_SWITCH_S)

    def follow(self, runner: ProtocolRunner, steering: float | None = None) -> None:
        """Send what the runner has marked since the last call. `steering` is a person's at this moment."""
        self._count, self._seen = self._count * (runner.events is self._seen), runner.events
        responded = clock() - self._responded_s < _CONFIRMED_S
        for event in runner.events[self._count :]:
            # Their stamps are made when the frame goes out.
            if event.name not in _WHEN_SHOWN and not (event.name == _RESPONSE and responded):
                self._send(event.name, self._origin_s + event.onset_s)
        self._count = len(runner.events)
        # The task will find the response at its next step, up to 10 ms from now, and date it back.
        if steering is not None and not responded and runner.is_response(steering):
            self._responded_s = clock()
            self._send(_RESPONSE, self._responded_s)
        if runner.block and clock() >= self._sync_s:
            self._send(SYNC, clock())

    def shown(self, events: Iterable[Event]) -> None:
        """A frame has gone out. The `events` are on the session's clock."""
        for event in events:
            if event.name in _WHEN_SHOWN:
                self._send(event.name, event.onset_s)

    def take_events(self) -> list[Event]:
        events = self._box.take_events()
        for event in events:
            if event.name == LOST:
                self._warn(
                    f"The trigger box on {self._port} gets no codes: {event.details['reason']}. "
                    "The session goes on. Plug the box in again, and it will be found."
                )
            elif event.name == FOUND:
                self._warn(f"The trigger box on {self._port} is back.")
        offset_s = _clock_offset_s() if events else 0.0
        return [replace(event, onset_s=event.onset_s + offset_s) for event in events]

    def close(self) -> None:
        self._box.close()

    def _send(self, name: str, stamp_s: float) -> None:
        if code := self._codes.get(name):
            self._box.send(code, "" if name == SYNC else name, stamp_s - _clock_offset_s())
        if code or name in (SYNC, markers.BLOCK_START):
            # Not from the session's seed: two sessions that share one must not fit each other's files.
            self._sync_s = clock() + SystemRandom().uniform(*_SYNC_AFTER_S)


def _clock_offset_s() -> float:
    """Reading liblsl's clock lets other threads run, so the box's thread stamps by Python's."""
    readings = [(time.perf_counter(), clock(), time.perf_counter()) for _ in range(3)]
    before_s, now_s, after_s = min(readings, key=lambda reading: reading[2] - reading[0])
    return now_s - (before_s + after_s) / 2
