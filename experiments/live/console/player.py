"""Plays a stored session back in the console. The session's file is only read."""

import asyncio
import time
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from operator import attrgetter

import numpy as np

from acquisition.errors import InputError
from acquisition.feed import detector_inputs
from acquisition.live.health import Health, channel_health, true_rate_hz
from acquisition.session import Session, Stream
from acquisition.streams import Chunk, Event
from experiments.events import markers
from experiments.live.console.access import ConsoleAddress
from experiments.live.console.commands import Command, Seek, Speed
from experiments.live.console.dashboard import SCORES_S, Dashboard, PageHeader, SessionProgress
from experiments.live.console.server import FRAME_S, serving
from experiments.live.console.vitals import VITALS_S
from experiments.live.playback.playhead import Playhead
from experiments.session.replay import Replay, recorded_decisions

_HEALTH_WINDOW_S = 2.0
"""Signal quality is judged on this much signal before the playhead."""
_HEALTH_EVERY_S = 1.0
"""It is renewed as often as in a live session."""

_time_of = attrgetter("time_s")
_onset_of = attrgetter("onset_s")


def show_in_console(player: Player, address: ConsoleAddress, tell: Callable[[str], None]) -> None:
    """Serve the console until Ctrl-C."""
    with suppress(KeyboardInterrupt):
        asyncio.run(_play(player, address, tell))


async def _play(player: Player, address: ConsoleAddress, tell: Callable[[str], None]) -> None:
    async with serving(address, player.dashboard, player.obey):
        tell(f"{address.announcement}\nCtrl-C closes it.")
        last_s = time.monotonic()
        try:
            while True:
                await asyncio.sleep(FRAME_S)
                now_s = time.monotonic()
                if player.dashboard.has_been_opened:  # the recording must not run on before anyone sees it
                    player.let_pass(now_s - last_s)
                last_s = now_s
        finally:
            player.dashboard.progress = replace(player.dashboard.progress, phase="ended")


class Player:
    """Keeps a dashboard in step with a playhead.

    It shows the decisions and triggers of `result`, or else the recorded ones. `blind` overrules the protocol.
    """

    def __init__(self, session: Session, result: Replay | None, speed: float, blind: bool | None = None) -> None:
        if blind is None:
            blind = bool(session.metadata.get("protocol", {}).get("alerts", {}).get("blind"))
        self.dashboard = Dashboard(PageHeader(session.subject, session.path.name, blind, replay=True))
        self.dashboard.thresholds = _thresholds(session, result)
        self._playhead = Playhead(session.duration_s, speed)
        self._signals = session.signals
        self._inputs = detector_inputs(session)
        self._synthetic = result.synthetic if result else session.synthetic
        self._gap_rows = {stream_type: _gap_rows(stream) for stream_type, stream in self._signals.items()}
        self._decisions = sorted(result.decisions if result else recorded_decisions(session), key=_time_of)
        self._events = sorted(_events(session, result), key=_onset_of)
        self._block_changes = [
            event for event in session.events if event.name in (markers.BLOCK_START, markers.SESSION_END)
        ]
        self._shown_until_s = np.inf
        self._since_health_s = 0.0
        self._update_dashboard()

    def let_pass(self, seconds: float) -> None:
        """Play on for `seconds` of real time."""
        self._playhead.let_pass(seconds)
        if self._playhead.at_end:
            self._playhead.paused = True
        self._since_health_s += seconds
        self._update_dashboard()

    def obey(self, command: Command) -> None:
        playhead = self._playhead
        if isinstance(command, Seek):
            playhead.seek(command.value)
        elif isinstance(command, Speed):
            playhead.speed = command.value
        elif command.command == "pause":
            playhead.paused = True
        elif command.command == "resume":
            playhead.paused = False
            if playhead.at_end:
                playhead.seek(0.0)
        else:
            raise InputError("This is a replay, and nothing can be added to its file.")
        self._since_health_s = np.inf
        self._update_dashboard()

    def _update_dashboard(self) -> None:
        now_s = self._playhead.time_s
        if now_s < self._shown_until_s:
            self._start_over()
        self._show_signals(self._shown_until_s, now_s)
        self._show_decisions(self._shown_until_s, now_s)
        self._show_events(self._shown_until_s, now_s)
        self._shown_until_s = now_s
        if self._since_health_s >= _HEALTH_EVERY_S:
            self.dashboard.set_health([self._health(stream_type, now_s) for stream_type in self._signals])
            self._since_health_s = 0.0
        self.dashboard.progress = self._progress()

    def _start_over(self) -> None:
        self.dashboard.clear_history()
        self.dashboard.set_streams({key: stream.info for key, stream in self._inputs.items() if len(stream)})
        self._shown_until_s = -np.inf
        self._since_health_s = np.inf

    def _show_signals(self, after_s: float, until_s: float) -> None:
        """Push the samples in between, but after a jump forward only as many as can be seen."""
        dashboard = self.dashboard
        for stream_type, trace in dashboard.traces.items():
            stream = self._inputs[dashboard.sources[stream_type]]
            trace.push(_between(stream, max(after_s, until_s - trace.settings.window_s), until_s))
        for source in dashboard.vitals.sources:
            dashboard.vitals.push(source, _between(self._inputs[source], max(after_s, until_s - VITALS_S), until_s))

    def _show_decisions(self, after_s: float, until_s: float) -> None:
        start = bisect_right(self._decisions, max(after_s, until_s - SCORES_S), key=_time_of)
        stop = bisect_right(self._decisions, until_s, key=_time_of)
        self.dashboard.add_decisions(self._decisions[start:stop])

    def _show_events(self, after_s: float, until_s: float) -> None:
        self.dashboard.add_events(self._events[self._events_until(after_s) : self._events_until(until_s)])

    def _events_until(self, time_s: float) -> int:
        if time_s >= self._playhead.end_s:  # the last markers are a little later than the last sample
            return len(self._events)
        return bisect_right(self._events, time_s, key=_onset_of)

    def _health(self, stream_type: str, now_s: float) -> Health:
        stream = self._signals[stream_type]
        recent = _between(stream, now_s - _HEALTH_WINDOW_S, now_s)
        count = int(np.searchsorted(stream.times, now_s, "right"))
        silent_s = now_s - float(stream.times[count - 1]) if count else now_s
        gaps = bisect_right(self._gap_rows[stream_type], count - 1)
        return Health.of(stream.info, true_rate_hz(recent), count, gaps, silent_s, channel_health(stream.info, recent))

    def _progress(self) -> SessionProgress:
        playhead = self._playhead
        changes = [event for event in self._block_changes if event.onset_s <= playhead.time_s]
        return SessionProgress(
            phase="paused" if playhead.paused else "running",
            now_s=playhead.time_s,
            block=str(changes[-1].details.get("value", "")) if changes else "",
            left_s=playhead.end_s - playhead.time_s,
            synthetic=self._synthetic,
            speed=playhead.speed,
            end_s=playhead.end_s,
        )


def _thresholds(session: Session, result: Replay | None) -> dict[str, float | None]:
    if result:
        return {label: model.threshold for label, model in result.models.items()}
    return {record["label"]: record["model"]["threshold"] for record in session.metadata.get("models", [])}


def _events(session: Session, result: Replay | None) -> list[Event]:
    """Return the session's markers, with the replayed detectors' triggers in place of the recorded alerts."""
    if result is None:
        return list(session.events)
    kept = [event for event in session.events if event.name not in (markers.ALERT, markers.WITHHELD)]
    return kept + [replace(trigger, name=markers.ALERT) for trigger in result.triggers]


def _gap_rows(stream: Stream) -> list[int]:
    return [row for row, _ in stream.gaps]


def _between(stream: Stream, after_s: float, until_s: float) -> Chunk:
    start, stop = np.searchsorted(stream.times, [after_s, until_s], "right").tolist()
    values = stream.read(start, stop) if stop > start else np.empty((0, len(stream.info.channels)))
    return Chunk(stream.times[start:stop], values)
