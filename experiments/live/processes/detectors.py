"""The detectors' process. Whatever it has missed it reads from the session file, so it can be restarted at will."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass

from threadpoolctl import threadpool_limits

from acquisition.feed import Feed
from acquisition.live.network import clock
from acquisition.live.stream import FeedChunk
from acquisition.readers import read_recording
from acquisition.streams import Chunk, StreamInfo
from experiments.live import messages as m
from experiments.live.worker import Worker
from experiments.session.detection import Detections, DetectorBank
from experiments.session.setup import Setup
from experiments.training.earlier_runs import carried_over_from

_WAIT_S = 0.1
"""The process waits this long at a time, for messages or for the recorder to write samples that it missed."""
_LAST_DECISIONS_SENT_S = 5.0
"""At the end, the last decisions are given this long to reach the recorder."""


@dataclass(frozen=True)
class DetectorsJob:
    """The models to run, the streams that they can read, and the time on the session's clock from which they do."""

    setup: Setup
    streams: Mapping[str, StreamInfo]
    start_s: float


def main(worker: Worker[m.ToDetectors | m.OnFeed], job: DetectorsJob) -> None:
    bank = job.setup.detector_bank(job.streams, job.start_s)
    # Small products gain nothing from threads, whose spinning would take time from the simulator.
    with threadpool_limits(1):
        _Detectors(worker, job.setup, bank).run()


class _Detectors:
    """The main loop of the process. `_fed_until_s` has the time of the last sample that was fed, for each stream."""

    def __init__(self, worker: Worker[m.ToDetectors | m.OnFeed], setup: Setup, bank: DetectorBank) -> None:
        self._worker = worker
        self._setup = setup
        self._bank = bank
        self._fed_until_s = dict.fromkeys(bank.stream_types, -math.inf)
        self._reported_failures: set[str] = set()
        self._reported_warnings: set[str] = set()
        self._finished = False
        worker.bus.connect(m.RECORDER)
        worker.bus.connect(m.SIMULATOR)

    def run(self) -> None:
        self._go_on_from_earlier_runs()
        self._worker.freeze_heap()
        self._catch_up_from_file()
        self._worker.report(m.CaughtUp())
        while not self._finished and not self._worker.orphaned:
            self._worker.beat()
            for message in self._worker.bus.receive(_WAIT_S, most=1):
                self._take(message)
                if self._finished:
                    break

    def _go_on_from_earlier_runs(self) -> None:
        earlier, warnings = carried_over_from(self._setup.out, self._setup.metadata())
        for warning in warnings + self._bank.go_on_from(earlier, lambda *_: self._worker.beat(busy=True)):
            self._worker.tell("warning", warning)

    def _take(self, message: m.ToDetectors | m.OnFeed) -> None:
        if isinstance(message, FeedChunk) and message.type in self._fed_until_s:
            self._take_chunk(message)
        elif isinstance(message, m.TriggerUnheard):
            self._worker.bus.send(m.RECORDER, m.Annotations(self._bank.policy.disregard(message.at_s)))
        elif isinstance(message, m.FinishDetecting):
            self._finish()

    def _take_chunk(self, message: FeedChunk) -> None:
        """Feed a chunk, after any samples before it that were missed, and without any that were fed already."""
        while self._missed_samples_before(message) and not self._worker.orphaned:
            self._catch_up_from_file()
            if self._missed_samples_before(message):
                time.sleep(_WAIT_S)  # the recorder has yet to write them
        chunk = message.chunk
        fed_until_s = self._fed_until_s[message.type]
        if len(chunk) and chunk.times[0] <= fed_until_s:
            chunk = chunk[chunk.times > fed_until_s]
        self._feed(message.type, chunk)

    def _missed_samples_before(self, message: FeedChunk) -> bool:
        return message.after_s > self._fed_until_s[message.type]

    def _feed(self, stream_type: str, chunk: Chunk) -> None:
        if len(chunk):
            self._fed_until_s[stream_type] = float(chunk.times[-1])
        self._pass_on(self._bank.push(stream_type, chunk))

    def _catch_up_from_file(self) -> None:
        self._worker.beat(urgent=True, busy=True)
        session = read_recording(self._setup.out)
        feed = Feed(session, self._fed_until_s, live=True)
        self._bank.policy.recall(session.events, feed.origin_s)
        for stream_type, chunk, _ in feed.chunks(after_s=dict(self._fed_until_s)):
            self._feed(stream_type, chunk)
            self._worker.beat(busy=True)
        self._worker.beat(urgent=True)  # from here on, silence is a stall again

    def _finish(self) -> None:
        self._catch_up_from_file()
        self._pass_on(self._bank.flush())
        self._worker.bus.send(m.RECORDER, m.Shutdown())
        self._worker.bus.close(linger_s=_LAST_DECISIONS_SENT_S)
        self._finished = True

    def _pass_on(self, detections: Detections) -> None:
        """Send triggers to the simulator first, since the driver waits for them, and then all to the recorder."""
        made_s = clock()
        for trigger in detections.triggers:
            self._worker.bus.send(m.SIMULATOR, m.AlertTriggered(trigger.details["source"], trigger.onset_s))
        if detections.decisions or detections.triggers:
            self._worker.bus.send(m.RECORDER, m.Annotations(detections.triggers, detections.decisions, made_s))
        if detections.decisions:
            self._report_new_warnings()
        self._report_new_failures()

    def _report_new_warnings(self) -> None:
        for warning in set(self._bank.warnings) - self._reported_warnings:
            self._reported_warnings.add(warning)
            self._worker.tell("warning", warning)

    def _report_new_failures(self) -> None:
        for label in self._bank.failures.keys() - self._reported_failures:
            self._reported_failures.add(label)
            self._worker.report(m.DetectorFailed(label, repr(self._bank.failures[label])))
