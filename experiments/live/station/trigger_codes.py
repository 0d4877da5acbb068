"""Sends markers to the trigger box as codes, each as soon as it is made."""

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
"""A sync code follows after a random time in this range without a code. The pattern places an amplifier's file."""
_RESPONSE = "response_onset"
_SAME_RESPONSE_S = 0.1
"""A response that the task marks this soon after its code was sent is the same response."""
_THREAD_SWITCH_S = 0.0005
"""With Python's usual 5 ms between threads, the box's thread would send its codes late."""


class CodeSender:
    """Follows a protocol's runner, and sends its markers' codes. `origin_s` is the runner's zero on the session's
    clock.
    """

    def __init__(self, protocol: Protocol, origin_s: float, warn: Callable[[str], None], *, optional: bool) -> None:
        settings = protocol.trigger_box
        self._box = TriggerBox(
            settings.port, settings.baud, settings.pulse_ms / 1000, optional=optional, commands=settings.commands
        )
        self._port = settings.port
        self._origin_s = origin_s
        self._warn = warn
        self._codes = dict(settings.codes)
        self._kind_codes: dict[tuple[str, str], int] = {}  # by the marker's name and its block's condition
        if protocol.alerts.blind:  # the amplifier's program shows the codes as they come
            self._codes |= dict.fromkeys(markers.ALL_ALERTS, self._codes[markers.ALERT])
        elif protocol.announces_kind:
            self._kind_codes = _kind_codes(protocol)
        self._followed_events: list[Event] = []
        self._followed_count = 0
        self._response_sent_s = -math.inf
        self._next_sync_s = math.inf
        sys.setswitchinterval(_THREAD_SWITCH_S)

    def follow(self, runner: ProtocolRunner, steering: float | None = None) -> None:
        """Send what the runner has marked since the last call. `steering` is a person's at this moment."""
        response_is_sent = clock() - self._response_sent_s < _SAME_RESPONSE_S
        self._send_new_markers(runner, response_is_sent=response_is_sent)
        # The task will find the response at its next step, up to 10 ms from now, and date it back.
        if steering is not None and not response_is_sent and runner.is_response(steering):
            self._response_sent_s = clock()
            self._send(_RESPONSE, self._response_sent_s)
        if runner.block and clock() >= self._next_sync_s:
            self._send(SYNC, clock())

    def _send_new_markers(self, runner: ProtocolRunner, *, response_is_sent: bool) -> None:
        if runner.events is not self._followed_events:  # the runner starts a new list when its markers are taken
            self._followed_events = runner.events
            self._followed_count = 0
        for event in runner.events[self._followed_count :]:
            is_sent = event.name == _RESPONSE and response_is_sent
            if not is_sent and event.name not in markers.ALL_ALERTS:
                self._send(event.name, self._origin_s + event.onset_s)
        self._followed_count = len(runner.events)

    def shown(self, events: Iterable[Event]) -> None:
        """Send the codes that waited for a frame to go out. The `events` are on the session's clock."""
        for event in events:
            if event.name in markers.ALL_ALERTS:
                condition = event.details.get("condition", "")
                self._send(event.name, event.onset_s, self._kind_codes.get((event.name, condition)))

    def take_events(self) -> list[Event]:
        """Return the box's markers, on the session's clock, and warn if it was lost or found."""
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

    def _send(self, name: str, stamp_s: float, kind_code: int | None = None) -> None:
        code = kind_code or self._codes.get(name)
        if code:
            self._box.send(code, "" if name == SYNC else name, stamp_s - _clock_offset_s())
        if code or name in (SYNC, markers.BLOCK_START):
            # Not from the session's seed: two sessions that share one must not fit each other's files.
            self._next_sync_s = clock() + SystemRandom().uniform(*_SYNC_AFTER_S)


def _kind_codes(protocol: Protocol) -> dict[tuple[str, str], int]:
    codes = {}
    for condition, settings in protocol.in_conditions().items():
        codes[markers.ALERT, condition] = settings.alerts.kind_code
        codes[markers.SHAM_ALERT, condition] = settings.alerts.sham_kind_code
    return codes


def _clock_offset_s() -> float:
    """Return the session's clock less Python's, from the quickest of three readings.

    Reading liblsl's clock lets other threads run, so the box's thread stamps by Python's.
    """
    quickest_s = math.inf
    offset_s = 0.0
    for _ in range(3):
        before_s = time.perf_counter()
        now_s = clock()
        after_s = time.perf_counter()
        if after_s - before_s < quickest_s:
            quickest_s = after_s - before_s
            offset_s = now_s - (before_s + after_s) / 2
    return offset_s
