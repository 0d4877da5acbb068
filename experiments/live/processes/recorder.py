"""The recorder's process: it writes the streams to the session file, and passes corrected chunks on to the detectors.

It first opens the streams and checks their signals. The file is made when the supervisor asks for it, and begins with
the samples that came in the meantime.
"""

import contextlib
import math
import queue
import threading
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, assert_never

from acquisition.channels.kinds import carrier_of
from acquisition.channels.overrides import Overrides
from acquisition.errors import InputError
from acquisition.live.network import clock
from acquisition.live.recording import FLUSH_EVERY_S, LiveRecording
from acquisition.live.router import StreamRouter
from acquisition.live.source import Incident, Opened, Report, Request
from acquisition.live.stream import FeedChunk, LiveStream
from acquisition.live.udp.replies import Reply
from acquisition.streams import DRIVE_TYPES, EYELID, SIGNAL_TYPES, VEHICLE, Event, StreamInfo
from acquisition.xdf.session_writer import MODEL_MARKER
from experiments.live import messages as m
from experiments.live.processes.publisher import Publisher
from experiments.live.worker import Worker

_QUEUE_WAIT_S = 0.02
"""The loop waits no longer than this for samples, so that its periodic work stays on time."""
_TICK_EVERY_S = 0.05
"""The streams are looked after this often."""
_LONGEST_TICK_S = 0.1
"""If a tick takes longer, this process stood still, and the rest is no silence of the streams."""
_HEALTH_EVERY_S = 1.0
"""The console's figures of signal quality are renewed this often."""
_FIRST_SAMPLE_WITHIN_S = 10.0
"""An open stream that sends nothing for this long is taken for a stale outlet or a stopped device."""
_LAST_DECISIONS_WITHIN_S = 15.0
"""After the last sample, the file stays open for at most this long for the detectors' last decisions."""
_MARK_REPEATS_EVERY_S = 5.0
"""An incident that repeats is marked no more often than this, so that it cannot flood the file."""


@dataclass(frozen=True)
class RecorderJob:
    """What to record, and where. A recorder that is `taking_over` carries on in the file of one that died."""

    out: Path
    requests: Sequence[Request]
    overrides: Overrides = field(default_factory=Overrides)
    publish: str = ""
    announces_kind: bool = False
    reports_health: bool = False
    taking_over: bool = False


def main(worker: Worker[m.ToRecorder], job: RecorderJob) -> None:
    _Recorder(worker, job).run()


class _SourceReport(NamedTuple):
    """Samples or news from the source of the job's request with this number."""

    request_number: int
    report: Report


class _Recorder:
    """The main loop of the process. The sources' threads and a listener on the bus all fill one queue."""

    def __init__(self, worker: Worker[m.ToRecorder], job: RecorderJob) -> None:
        self._worker = worker
        self._job = job
        self._queue: queue.SimpleQueue[_SourceReport | m.ToRecorder] = queue.SimpleQueue()
        self._router = StreamRouter(job.requests, self._enqueue, overrides=job.overrides, patient=job.taking_over)
        self._recording: LiveRecording | None = None
        self._publisher: Publisher | None = None
        self._fed_streams = set(SIGNAL_TYPES)
        self._early_annotations: list[m.Annotations] = []
        self._incidents = _IncidentTally()
        self._signals_are_checked = job.taking_over
        self._all_opened_s: float | None = None
        self._senders_due_s = clock() + _FIRST_SAMPLE_WITHIN_S if job.taking_over else math.inf
        self._end_s = math.inf
        self._disk_error = ""
        self._asked_for_room = False
        self._finished = threading.Event()

    def run(self) -> None:
        listener = threading.Thread(target=self._listen_to_bus, daemon=True)
        listener.start()
        try:
            if self._job.taking_over:
                self._recording = LiveRecording.take_over(self._job.out)
            self._loop()
        finally:
            self._finished.set()
            listener.join()
            self._drain_inputs()
            self._close()
        self._worker.report(m.FileClosed(self._incidents.counts))

    def _enqueue(self, request_number: int, report: Report) -> None:
        self._queue.put(_SourceReport(request_number, report))

    def _listen_to_bus(self) -> None:
        while not self._finished.is_set():
            for message in self._worker.bus.receive(_TICK_EVERY_S):
                self._queue.put(message)

    def _loop(self) -> None:
        ticked_s = flushed_s = health_sent_s = clock()
        while not self._worker.orphaned and clock() < self._end_s:
            with contextlib.suppress(queue.Empty):
                self._take(self._queue.get(timeout=_QUEUE_WAIT_S))
            now_s = clock()
            if now_s - ticked_s >= _TICK_EVERY_S:
                self._tick(now_s, now_s - ticked_s)
                ticked_s = now_s
            if self._recording is None:
                continue
            if now_s - flushed_s >= FLUSH_EVERY_S:
                self._flush(self._recording)
                flushed_s = now_s
            if self._job.reports_health and now_s - health_sent_s >= _HEALTH_EVERY_S:
                self._publish_health()
                health_sent_s = now_s

    # What comes through the queue

    def _take(self, item: _SourceReport | m.ToRecorder) -> None:
        match item:
            case _SourceReport():
                self._take_report(item)
            case m.Annotations():
                self._store(item)
            case m.CreateFile():
                self._create_file(item)
            case m.DrainInputs():
                self._begin_to_finish(item)
            case Reply():
                self._router.reply(item)
            case m.Shutdown():
                self._end_s = clock()
            case _:
                assert_never(item)

    def _take_report(self, item: _SourceReport) -> None:
        self._publish(self._router.take(item.request_number, item.report, clock()))
        if isinstance(item.report, Opened):
            self._worker.report(m.SendersFound([request.known for request in self._router.requests]))

    def _create_file(self, order: m.CreateFile) -> None:
        self._fed_streams.update(order.inputs)
        self._fed_streams.add(carrier_of(self._input_infos(), EYELID) or EYELID)  # the console shows the eyelids
        self._recording = LiveRecording.create(self._job.out, order.metadata)
        self._tick(clock(), 0.0)
        for annotations in self._early_annotations:
            self._store(annotations)
        self._flush(self._recording)
        self._worker.report(m.FileCreated())

    def _store(self, annotations: m.Annotations) -> None:
        """Record and publish the markers and decisions that are new. Before there is a file, they are kept for it."""
        recording = self._recording
        if recording is None:
            self._early_annotations.append(annotations)
            return
        made_s = annotations.made_s
        decisions = [decision for decision in annotations.decisions if recording.add_decision(decision, made_s)]
        events = [event for event in annotations.events if recording.add_event(event)]
        if any(event.name == MODEL_MARKER for event in events):
            self._flush(recording)  # without its model, none of the later decisions could be verified
        self._publish_annotations(m.Annotations(events, decisions))

    # Periodic work

    def _tick(self, now_s: float, passed_s: float) -> None:
        self._worker.beat()
        if not self._signals_are_checked:
            self._check_signals_when_ready(now_s)
        elif self._recording:
            self._look_after_streams(self._recording, now_s, passed_s)
            self._mark_incidents(now_s)
            if now_s > self._senders_due_s:
                self._senders_due_s = math.inf
                self._warn_of_senders_lost_in_restart()
        if self._signals_are_checked and VEHICLE in self._router.signals:
            self._open_publisher()

    def _look_after_streams(self, recording: LiveRecording, now_s: float, passed_s: float) -> None:
        inputs_are_drained = self._end_s < math.inf
        silence_s = 0.0 if inputs_are_drained else min(passed_s, _LONGEST_TICK_S)
        for stream in self._router.streams:
            if not stream.begun:
                self._attach_when_ready(recording, stream, now_s)
            self._publish(stream.tick(silence_s))

    def _attach_when_ready(self, recording: LiveRecording, stream: LiveStream, now_s: float) -> None:
        """Start writing a stream. A recorder that takes over has had no signal check, so it calibrates here."""
        is_warm = stream.warm(now_s, known=True)
        if self._job.taking_over:
            if not is_warm:
                return
            stream.calibrate(known=True)
        self._attach(recording, stream, now_s, self._fed_streams)

    def _attach(self, recording: LiveRecording, stream: LiveStream, now_s: float, fed: Collection[str]) -> None:
        key = self._input_key(stream)
        self._publish(recording.attach(stream, now_s, feeds=key in fed, key=key))

    def _input_key(self, stream: LiveStream) -> str:
        """Return the name by which detectors know the stream, or an empty one if they cannot read it."""
        for key, candidate in self._router.inputs.items():
            if candidate is stream:
                return key
        return ""

    def _input_infos(self) -> dict[str, StreamInfo]:
        return {key: stream.info for key, stream in self._router.inputs.items()}

    def _warn_of_senders_lost_in_restart(self) -> None:
        for number, request in enumerate(self._router.requests):
            has_sent = any(stream.heard for stream in self._router.streams_of(number))
            if not request.own and not has_sent:
                name = request.address or "The EEG"
                self._worker.tell("warning", f"{name} has sent nothing since the restart. Check the device.")

    def _mark_incidents(self, now_s: float) -> None:
        for incident in self._router.incidents():
            marker, warning = self._incidents.add(incident, now_s)
            if marker:
                self._store(m.Annotations([marker]))
            if warning:
                self._worker.tell("warning", warning)

    def _flush(self, recording: LiveRecording) -> None:
        try:
            recording.flush()
        except OSError as error:
            if not self._disk_error:
                self._report_disk_error(recording, error)
            return
        if self._disk_error:
            self._disk_error = ""
            self._worker.tell("info", "The disk takes data again, and nothing was lost.")

    def _report_disk_error(self, recording: LiveRecording, error: OSError) -> None:
        self._disk_error = error.strerror or repr(error)
        recording.add_event(Event(clock(), "disk_error", details={"text": self._disk_error}))
        self._worker.tell(
            "error",
            f"Cannot write to {self._job.out}: {self._disk_error}. The recording is being kept in memory. "
            "Free some disk space now, and it will be written.",
        )

    # The signal check before the file is made

    def _check_signals_when_ready(self, now_s: float) -> None:
        if not self._router.all_open:
            return
        if self._all_opened_s is None:
            self._all_opened_s = now_s
            self._router.check()
        if not all(stream.warm(now_s) for stream in self._router.signals.values()):
            if now_s - self._all_opened_s < _FIRST_SAMPLE_WITHIN_S:
                return
            self._refuse_mute_signals()
        self._check_signals()

    def _refuse_mute_signals(self) -> None:
        for stream_type, stream in self._router.signals.items():
            if stream_type in DRIVE_TYPES and not stream.heard:
                raise InputError(
                    f"{stream.info.name} is on air but sent no samples in {_FIRST_SAMPLE_WITHIN_S:.0f} s. "
                    "Start the device; if it runs, this is a stale outlet, so close the program that made it."
                )

    def _check_signals(self) -> None:
        problems = []
        for stream in self._router.streams:
            health = stream.calibrate()
            problems += [f"{health.name}: {problem}" for problem in health.problems]
        self._open_publisher()  # an address that is taken must refuse the session before it begins
        self._signals_are_checked = True
        synthetic = any(stream.info.synthetic for stream in self._router.streams)
        self._worker.report(m.StreamsChecked(self._input_infos(), synthetic, problems))

    # Publishing, on the session's feed and to other programs

    def _open_publisher(self) -> None:
        if self._job.publish and self._publisher is None:
            vehicle = self._router.signals[VEHICLE].info
            self._publisher = Publisher(self._job.publish, vehicle, announces_kind=self._job.announces_kind)

    def _publish(self, chunks: Sequence[FeedChunk]) -> None:
        for feed_chunk in chunks:
            self._worker.bus.send(m.FEED, feed_chunk)
            if self._publisher and feed_chunk.type == VEHICLE:
                self._publisher.send_vehicle(feed_chunk.chunk)

    def _publish_annotations(self, annotations: m.Annotations) -> None:
        if annotations.decisions or annotations.events:
            self._worker.bus.send(m.FEED, annotations)
            if self._publisher:
                self._publisher.send(annotations.decisions, annotations.events)

    def _publish_health(self) -> None:
        healths = [stream.health() for stream in self._router.streams if stream.begun]
        self._worker.bus.send(m.FEED, m.StreamsHealth(healths))

    # Finishing

    def _begin_to_finish(self, order: m.DrainInputs) -> None:
        self._drain_inputs()
        self._worker.report(m.InputsDrained())
        self._end_s = clock()
        if order.awaits_detectors:
            self._end_s += _LAST_DECISIONS_WITHIN_S

    def _drain_inputs(self) -> None:
        """Stop the sources, and write all that they had."""
        self._router.stop()
        if self._recording is None:
            return
        self._take_queued_data()
        for stream in self._router.streams:
            if not stream.begun and stream.heard:
                stream.calibrate()
                self._attach(self._recording, stream, clock(), fed=())
            self._publish(stream.settle())
        self._mark_incidents(clock())
        self._flush(self._recording)

    def _take_queued_data(self) -> None:
        """Take the samples and annotations that wait in the queue. Orders stay in it."""
        waiting = [self._queue.get() for _ in range(self._queue.qsize())]
        for item in waiting:
            if not isinstance(item, _SourceReport | m.Annotations):
                self._queue.put(item)
                continue
            try:
                self._take(item)
            except InputError as error:
                self._worker.tell("warning", str(error))

    def _close(self) -> None:
        if self._publisher:
            self._publisher.close()
        if self._recording:
            for kind, count in self._incidents.unmarked.items():
                self._recording.add_event(Event(clock(), kind, details={"count": count}))
            self._recording.close(while_waiting=self._ask_for_room)

    def _ask_for_room(self, request: str) -> None:
        """Stay alive for the supervisor while a full disk keeps the file from being finished, and say so once."""
        self._worker.beat()
        if not self._asked_for_room:
            self._asked_for_room = True
            self._worker.tell("error", request)


class _IncidentReport(NamedTuple):
    """The marker to record and the warning to give for an incident, where one is due."""

    marker: Event | None = None
    warning: str = ""


class _IncidentTally:
    """Counts every incident by its kind. One that repeats is marked every few seconds, and told ever more rarely."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.unmarked: Counter[str] = Counter()
        self._times_marked: Counter[str] = Counter()
        self._last_marked_s: dict[str, float] = {}

    def add(self, incident: Incident, now_s: float) -> _IncidentReport:
        count = incident.count or 1
        self.counts[incident.kind] += count
        self.unmarked[incident.kind] += count
        # The texts of these hold a number that differs each time, so they repeat by their kind.
        repeats_by_kind = bool(incident.count) or incident.kind in ("gap", "clock_break")
        key = incident.kind if repeats_by_kind else incident.text
        if now_s - self._last_marked_s.get(key, -math.inf) < _MARK_REPEATS_EVERY_S:
            return _IncidentReport()
        self._last_marked_s[key] = now_s
        self._times_marked[key] += 1
        details = {"text": incident.text, "count": self.unmarked.pop(incident.kind)}
        marker = Event(clock(), incident.kind, details=details)
        times_marked = self._times_marked[key]
        if not repeats_by_kind or times_marked == 1:
            return _IncidentReport(marker, incident.text)
        if times_marked.bit_count() == 1:  # the 2nd, 4th, 8th... time
            return _IncidentReport(marker, f"{incident.text} That is {self.counts[incident.kind]} so far.")
        return _IncidentReport(marker)
