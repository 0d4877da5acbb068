"""The console over a stored session, which it only reads."""

import asyncio
import time
from bisect import bisect_right
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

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

_HEALTH_S = 2.0


def show_in_console(player: Player, address: ConsoleAddress, tell: Callable[[str], None]) -> None:
    """Until Ctrl-C."""

    async def play() -> None:
        async with serving(address, player.dashboard, player.obey):
            tell(f"{address.announcement}\nCtrl-C closes it.")
            last_s = time.monotonic()
            try:
                while True:
                    await asyncio.sleep(FRAME_S)
                    passed_s, last_s = time.monotonic() - last_s, time.monotonic()
                    # The recording would otherwise run on before anyone had opened the page.
                    if player.dashboard.looked_at:
                        player.let_pass(passed_s)
            finally:
                player.dashboard.progress = replace(player.dashboard.progress, phase="ended")

    with suppress(KeyboardInterrupt):
        asyncio.run(play())


class Player:
    """Shows the decisions and triggers of `result`, or else the recorded ones. `blind` overrules the protocol."""

    def __init__(self, session: Session, result: Replay | None, speed: float, blind: bool | None = None) -> None:
        if blind is None:
            blind = bool(session.metadata.get("protocol", {}).get("alerts", {}).get("blind"))
        self.dashboard = Dashboard(PageHeader(session.subject, session.path.name, blind, replay=True))
        self._signals, self._playhead = session.signals, Playhead(session.duration_s, speed)
        self._inputs = detector_inputs(session)
        self._synthetic = result.synthetic if result else session.synthetic
        self._gaps = {kind: [row for row, _ in stream.gaps] for kind, stream in self._signals.items()}
        self._decisions = sorted(result.decisions if result else recorded_decisions(session), key=lambda d: d.time_s)
        self._events = sorted(_events(session, result), key=lambda event: event.onset_s)
        self._blocks = [e for e in session.events if e.name in (markers.BLOCK_START, markers.SESSION_END)]
        if result:
            self.dashboard.thresholds = {label: model.threshold for label, model in result.models.items()}
        else:
            self.dashboard.thresholds = {
                r["label"]: r["model"]["threshold"] for r in session.metadata.get("models", [])
            }
        self._shown_s, self._since_health_s = np.inf, 0.0
        self._show()

    def let_pass(self, seconds: float) -> None:
        self._playhead.let_pass(seconds)
        self._playhead.paused |= self._playhead.at_end
        self._since_health_s += seconds
        self._show()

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
        self._show()

    def _show(self) -> None:
        dashboard, playhead, now_s, after_s = self.dashboard, self._playhead, self._playhead.time_s, self._shown_s
        if now_s < after_s:
            dashboard.forget()
            dashboard.set_streams({kind: stream.info for kind, stream in self._inputs.items() if len(stream)})
            after_s, self._since_health_s = -np.inf, np.inf
        for kind, trace in dashboard.traces.items():
            trace.push(
                _between(self._inputs[dashboard.sources[kind]], max(after_s, now_s - trace.view.window_s), now_s)
            )
        for source in dashboard.vitals.sources:
            dashboard.vitals.push(source, _between(self._inputs[source], max(after_s, now_s - VITALS_S), now_s))
        first, last = (
            bisect_right(self._decisions, t, key=lambda d: d.time_s) for t in (max(after_s, now_s - SCORES_S), now_s)
        )
        dashboard.add_decisions(self._decisions[first:last])
        # The last markers are a little later than the last sample.
        first, last = (
            bisect_right(self._events, t if t < playhead.end_s else np.inf, key=lambda e: e.onset_s)
            for t in (after_s, now_s)
        )
        dashboard.add_events(self._events[first:last])
        if self._since_health_s >= 1:
            dashboard.set_health([self._health(kind, now_s) for kind in self._signals])
            self._since_health_s = 0.0
        begun = [event for event in self._blocks if event.onset_s <= now_s]
        self._shown_s = now_s
        dashboard.progress = SessionProgress(
            "paused" if playhead.paused else "running",
            now_s,
            block=str(begun[-1].details.get("value", "")) if begun else "",
            left_s=playhead.end_s - now_s,
            synthetic=self._synthetic,
            speed=playhead.speed,
            end_s=playhead.end_s,
        )

    def _health(self, kind: str, now_s: float) -> Health:
        stream = self._signals[kind]
        info, recent = stream.info, _between(stream, now_s - _HEALTH_S, now_s)
        count = int(np.searchsorted(stream.times, now_s, "right"))
        silent_s = now_s - float(stream.times[count - 1]) if count else now_s
        gaps = bisect_right(self._gaps[kind], count - 1)
        return Health.of(info, true_rate_hz(recent), count, gaps, silent_s, channel_health(info, recent))


def _events(session: Session, result: Replay | None) -> list[Event]:
    """Other detectors raise other alerts than the recorded ones."""
    if result is None:
        return list(session.events)
    kept = [event for event in session.events if event.name not in (markers.ALERT, markers.WITHHELD)]
    return kept + [replace(trigger, name=markers.ALERT) for trigger in result.triggers]


def _between(stream: Stream, after_s: float, until_s: float) -> Chunk:
    start, stop = np.searchsorted(stream.times, [after_s, until_s], "right").tolist()
    values = stream.read(start, stop) if stop > start else np.empty((0, len(stream.info.channels)))
    return Chunk(stream.times[start:stop], values)
