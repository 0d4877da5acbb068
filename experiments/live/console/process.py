"""The console's process in a live session. What it missed it reads from the session file, so it can be restarted."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from acquisition.errors import InputError
from acquisition.live.network import clock
from acquisition.live.recording import FLUSH_EVERY_S
from acquisition.live.stream import FeedChunk
from acquisition.readers import read_recording
from acquisition.streams import Chunk, StreamInfo
from experiments.live import messages as m
from experiments.live.console.commands import Command, Note, ObserverRating, Press
from experiments.live.console.dashboard import Dashboard, PageHeader
from experiments.live.console.server import FRAME_S, serving
from experiments.live.plan import Plan
from experiments.live.worker import Worker
from experiments.session.protocol_runner import expand
from experiments.session.replay import recorded_decisions
from experiments.study.schedule.allocation import describe_allocation, hidden_from_operator

type _Worker = Worker[m.Shutdown | m.OnFeed | m.SessionStatus]

_MOST_MESSAGES_AT_ONCE = 2000
"""A backlog is taken in batches, between which the pages are served."""
_FILE_IS_WRITTEN_AFTER_S = 4 * FLUSH_EVERY_S
"""By then the recorder has written all that it had published before the console began to listen."""
_BUTTON_MESSAGES: dict[str, m.FromOperator] = {
    "start": m.StartPressed(),
    "resume": m.StartPressed(),
    "pause": m.PausePressed(),
    "stop": m.StopPressed(),
    "alert": m.AlertPressed(),
}


def main(worker: _Worker, plan: Plan) -> None:
    with threadpool_limits(1):
        asyncio.run(_Console(worker, plan).run())


def _page_header(plan: Plan) -> PageHeader:
    setup = plan.setup
    title_parts = [part for part in (setup.protocol.name, describe_allocation(setup.allocation)) if part]
    blind = setup.protocol.alerts.blind
    return PageHeader(setup.subject, " · ".join(title_parts), blind, hidden=hidden_from_operator(setup.allocation))


class _Console:
    def __init__(self, worker: _Worker, plan: Plan) -> None:
        assert plan.console is not None
        self._worker = worker
        self._address = plan.console
        self._session_file = plan.setup.out
        self._blocks = expand(plan.setup.protocol)
        self._dashboard = Dashboard(_page_header(plan))
        self._streams: Mapping[str, StreamInfo] = {}
        self._last_notice_s = -math.inf
        # Markers from before this moment are taken from the file, and later ones from the feed.
        self._listening_since_s = math.inf
        self._reading_file: asyncio.Task[None] | None = None
        self._leaving = False

    async def run(self) -> None:
        async with serving(self._address, self._dashboard, self._obey):
            self._worker.tell("info", self._address.announcement)
            while not self._leaving and not self._worker.orphaned:
                self._worker.beat()
                self._take_messages()
                await asyncio.sleep(FRAME_S)
            self._take_messages()
            if self._leaving:
                self._dashboard.progress = replace(self._dashboard.progress, phase="ended", block="", block_left_s=None)

    def _obey(self, command: Command) -> None:
        match command:
            case Press():
                self._worker.bus.send(m.SUPERVISOR, _BUTTON_MESSAGES[command.command])
            case Note():
                self._worker.bus.send(m.SUPERVISOR, m.NoteEntered(command.text))
            case ObserverRating():
                self._worker.bus.send(m.SUPERVISOR, m.RatingEntered(command.value))
            case _:
                raise InputError("A live session cannot be wound or sped up.")

    def _take_messages(self) -> None:
        """Take all that has come. Each stream's samples are joined first, since filtering costs by the call."""
        samples: defaultdict[str, list[Chunk]] = defaultdict(list)
        for message in self._worker.bus.receive(0, most=_MOST_MESSAGES_AT_ONCE):
            if isinstance(message, m.OnFeed) and self._reading_file is None:
                self._listening_since_s = clock()
                self._reading_file = asyncio.create_task(self._show_what_came_before())
            if isinstance(message, FeedChunk):
                samples[message.type].append(message.chunk)
            else:
                self._take(message)
        self._show_samples(samples)

    def _take(self, message: m.Annotations | m.StreamsHealth | m.SessionStatus | m.Shutdown) -> None:
        match message:
            case m.Annotations(events, decisions):
                self._dashboard.add_decisions(decisions)
                self._dashboard.add_events(event for event in events if event.onset_s >= self._listening_since_s)
            case m.StreamsHealth(streams):
                self._dashboard.set_health(streams)
            case m.SessionStatus():
                self._show_status(message)
            case m.Shutdown():
                self._leaving = True

    def _show_samples(self, samples: Mapping[str, list[Chunk]]) -> None:
        dashboard = self._dashboard
        for stream_type, source in dashboard.sources.items():
            if source in samples:
                dashboard.traces[stream_type].push(Chunk.join(samples[source]))
        for source in samples.keys() & dashboard.vitals.sources:
            dashboard.vitals.push(source, Chunk.join(samples[source]))

    def _show_status(self, status: m.SessionStatus) -> None:
        if status.streams != self._streams:
            self._streams = status.streams
            self._dashboard.set_streams(status.streams)
        self._show_new_notices(status.notices)
        self._dashboard.thresholds = status.thresholds
        progress = self._dashboard.progress
        self._dashboard.progress = replace(
            progress,
            phase=status.phase,
            now_s=status.now_s,
            origin_s=progress.origin_s or status.now_s,
            block=self._block_title(status.drive),
            block_left_s=self._block_left_s(status.drive),
            left_s=status.drive.left_s,
            synthetic=progress.synthetic or any(info.synthetic for info in status.streams.values()),
        )

    def _show_new_notices(self, notices: Sequence[m.TimedNotice]) -> None:
        for notice in notices:
            if notice.at_s > self._last_notice_s and notice.text != self._address.announcement:
                self._last_notice_s = notice.at_s
                self._dashboard.add_notice(notice.at_s, notice.level, notice.text)

    def _block_title(self, drive: m.DriveStatus) -> str:
        if not drive.block:
            return ""
        return f"{drive.block} ({drive.position.block + 1} of {len(self._blocks)})"

    def _block_left_s(self, drive: m.DriveStatus) -> float | None:
        if not drive.block:
            return None
        minutes = self._blocks[drive.position.block].minutes
        return 60 * minutes - drive.position.elapsed_s if minutes else None

    async def _show_what_came_before(self) -> None:
        """Show the markers and decisions that the session file has from before the console began to listen."""
        await asyncio.sleep(_FILE_IS_WRITTEN_AFTER_S)
        dashboard = self._dashboard
        try:
            session = await asyncio.to_thread(read_recording, self._session_file)
        except (InputError, OSError) as error:
            text = f"The console cannot show what happened before it started. {error}"
            dashboard.add_notice(clock(), "warning", text)
            return
        origin_s = session.origin_s
        events = [replace(event, onset_s=event.onset_s + origin_s) for event in session.events]
        dashboard.add_events(event for event in events if event.onset_s < self._listening_since_s)
        decisions = [replace(decision, time_s=decision.time_s + origin_s) for decision in recorded_decisions(session)]
        dashboard.add_earlier_decisions(decisions)
        dashboard.progress = replace(
            dashboard.progress,
            origin_s=origin_s or dashboard.progress.origin_s,
            synthetic=dashboard.progress.synthetic or session.synthetic,
        )
