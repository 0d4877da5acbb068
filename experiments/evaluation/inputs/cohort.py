"""The recordings of an evaluation, each reduced to the little that has to stay in memory."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import sha256
from pathlib import Path

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.errors import InputError
from acquisition.feed import detector_inputs
from acquisition.readers import ReadOptions
from acquisition.readers.errors import NotARecording
from acquisition.session import Session
from acquisition.streams import EEG, Floats, StreamInfo
from detectors.core.detector import Detector
from detectors.signal.correlation import correlate
from experiments.evaluation.inputs.cache import key_of
from experiments.evaluation.scoring.alerts import lane_departures
from experiments.protocol.protocol import Alerts
from experiments.study.study import StudySession, open_study
from experiments.training.earlier_baseline import BaselineSource, baselines_by_subject
from experiments.training.earlier_runs import carried_over_from
from experiments.training.features import detectors_start_s, stream_infos
from experiments.training.labels import LabelledIntervals
from experiments.training.model_fitting import SessionIdentity
from experiments.training.targets import Target

_GLIMPSE_SAMPLES = 4096
_SAME_SIGNAL_R = 0.999
_RUN_GRID_S = 60.0
"""A later run starts on a whole minute, so that the scores' grid and the papers' epochs stay in step."""


@dataclass(frozen=True)
class SessionSource:
    """Where a run is to be had: it is open already, or it is the `run` of a study's session, counted from 0."""

    path: Path
    session: Session | None = None
    within: StudySession | None = None
    run: int = 0
    baseline: BaselineSource | None = None

    @property
    def named(self) -> bool:
        """A file that was only found in a folder may be passed over."""
        return self.within is None or self.within.recordings[self.run].found.named

    @property
    def subject(self) -> str:
        known = self.within or self.session
        assert known
        return known.subject

    @property
    def first_run(self) -> object:
        """The same for all runs of a session, and for nothing else."""
        if self.within:
            return self.within.files[0]
        assert self.session
        if "earlier_runs" not in (known := self.session.metadata):
            return object()
        return self.path.parent, (known.get("earlier_runs") or [self.path.name])[0], known.get("seed")

    def open(self) -> Session:
        if self.within:
            return self.within.read_run(self.run, with_columns=True)
        assert self.session
        return self.session


@dataclass(frozen=True, eq=False)
class CohortSession:
    """`digest` stands for the signals and `glimpse` is a little EEG, to know a copy in another format by.

    `labels` is None, and `unlabelled` says why, where the session lacks the target. A resumed session is its first run
    with the `later_runs`. Each run has features and labels of its own, and begins `start_s` into the session.
    """

    source: SessionSource
    origin: SessionIdentity
    streams: Mapping[str, StreamInfo]
    duration_s: float
    digest: str
    glimpse: Floats
    labels: LabelledIntervals | None
    unlabelled: str
    departures_s: Floats | None
    rules: Alerts
    warnings: tuple[str, ...]
    later_runs: tuple[CohortSession, ...] = ()
    start_s: float = 0.0
    baseline_digest: str = ""

    @property
    def runs(self) -> tuple[CohortSession, ...]:
        return self, *self.later_runs

    @property
    def end_s(self) -> float:
        """Of its last run."""
        return self.runs[-1].start_s + self.runs[-1].duration_s

    @property
    def name(self) -> str:
        return self.origin.name

    @property
    def subject(self) -> str:
        return self.origin.subject

    @property
    def scalp(self) -> tuple[str, ...]:
        return eeg_channels(self.streams[EEG]) if EEG in self.streams else ()

    @property
    def key(self) -> str:
        """All that a fold's result can depend on."""
        arrays = (self.labels.starts, self.labels.stops, self.labels.values) if self.labels else ()
        labels = [sha256(array.tobytes()).hexdigest() for array in arrays]
        later = [run.key for run in self.later_runs]
        return key_of(
            self.digest, self.baseline_digest, labels, asdict(self.origin), self.rules.model_dump(mode="json"), later
        )

    def required_labels(self) -> LabelledIntervals:
        if self.labels is None:
            raise InputError(self.unlabelled)
        return self.labels


def find_sources(
    given: Sequence[Path | Session], options: ReadOptions | None = None
) -> tuple[list[SessionSource], list[str]]:
    """Every run, and what the user should know about the study."""
    already = [item for item in given if isinstance(item, Session)]
    opened = [SessionSource(run.path, run, run=len(run.metadata.get("earlier_runs", ()))) for run in already]
    study = open_study([item.absolute() for item in given if isinstance(item, Path)], options)
    sessions = study.sessions if opened or not given else study.require_sessions()
    runs = [SessionSource(path, within=s, run=n) for s in sessions for n, path in enumerate(s.files)]
    return runs + opened, study.notes


def with_baselines(
    sources: Sequence[SessionSource], specs: Sequence[str], detectors: Sequence[Detector], options: ReadOptions | None
) -> list[SessionSource]:
    """Each with its subject's baseline, of those that `--baseline` names."""
    if not (found := baselines_by_subject(specs, [source.open for source in sources], detectors, options)):
        return list(sources)
    return [replace(source, baseline=found.get(source.subject)) for source in sources]


def survey(source: SessionSource, target: Target) -> CohortSession | str | None:
    """A file in a folder gives None if it is no recording, and the reason if it is one that cannot be read."""
    try:
        session = source.open()
        if not any(map(len, detector_inputs(session).values())):
            raise NotARecording(f"{source.path.name} holds no signal. Name the recording that it belongs to.")
    except InputError as error:
        if source.named:
            raise
        listed = source.within and source.within.recordings[source.run].row
        return None if isinstance(error, NotARecording) and not listed else f"{source.path.name} was left out. {error}"
    try:
        labels, unlabelled = target.labels(session), ""
    except InputError as error:
        labels, unlabelled = None, str(error)
    return CohortSession(
        source,
        SessionIdentity.of(session),
        stream_infos(session),
        session.duration_s,
        _digest(session),
        _glimpse(session),
        labels,
        unlabelled,
        lane_departures(session),
        Alerts.model_validate(session.metadata.get("protocol", {}).get("alerts", {})),
        session.warnings,
        baseline_digest=key_of(_digest(source.baseline.open()), source.baseline.span) if source.baseline else "",
    )


def assemble(surveyed: Sequence[CohortSession | str | None]) -> tuple[list[CohortSession], list[str]]:
    """Each recording once, with a name of its own and a subject; and what the user should know about them."""
    notes = [item for item in surveyed if isinstance(item, str)]
    kept: list[CohortSession] = []
    # Of two copies, the one with labels is the one to keep.
    for recording in sorted((r for r in surveyed if isinstance(r, CohortSession)), key=lambda r: r.labels is None):
        if twin := next((other for other in kept if _same(recording, other)), None):
            notes.append(f"{recording.name} holds the same signal as {twin.name}, so it is used once.")
        else:
            kept.append(recording)
    if not kept:
        raise InputError(notes[0] if notes else "There is no recording to evaluate. Check the path.")
    names, taken, recordings = Counter(recording.name for recording in kept), Counter[str](), []
    warned: dict[str, list[str]] = {}
    for recording in kept:
        name = recording.name if names[recording.name] == 1 else "/".join(recording.source.path.parts[-2:])
        taken[name] += 1
        name += f" ({taken[name]})" if taken[name] > 1 else ""
        if not recording.subject:
            notes.append(f"{name} names no subject, and counts as a person of its own.")
        for warning in recording.warnings:
            warned.setdefault(warning, []).append(name)
        origin = replace(recording.origin, name=name, subject=recording.subject or name)
        recordings.append(replace(recording, origin=origin))
    notes += [f"{own[0]}{f' and {len(own) - 1} more' if own[1:] else ''}: {text}" for text, own in warned.items()]
    sessions: dict[object, list[CohortSession]] = {}
    for recording in sorted(recordings, key=lambda recording: recording.source.run):
        sessions.setdefault((recording.subject, recording.source.first_run), []).append(recording)
    joined = [_joined(runs, notes) for runs in sessions.values()]
    return sorted(joined, key=lambda session: (session.subject, session.name)), notes


def _joined(runs: Sequence[CohortSession], notes: list[str]) -> CohortSession:
    placed: list[CohortSession] = []
    for run in runs:
        if run.labels is None and any(other.labels for other in runs):
            notes.append(f"One run of a session is left out. {run.unlabelled}")
        else:
            start_s = math.ceil(placed[-1].end_s / _RUN_GRID_S) * _RUN_GRID_S if placed else 0.0
            placed.append(replace(run, start_s=start_s))
    return replace(placed[0], later_runs=tuple(placed[1:]))


def _digest(session: Session) -> str:
    digest = sha256(key_of(repr(detectors_start_s(session))).encode())
    for run in carried_over_from(session.path, session.metadata)[0]:
        digest.update(key_of(run.metadata.get("id"), run.duration_s).encode())
    for kind, stream in sorted(detector_inputs(session).items()):
        digest.update(key_of(kind, stream.info.rate_hz, stream.info.channels, stream.info.units).encode())
        for block in stream.blocks():
            digest.update(np.ascontiguousarray(block.times).data)
            digest.update(np.ascontiguousarray(block.values).data)
        if stream.live_times is not None:
            digest.update(np.ascontiguousarray(stream.live_times - session.origin_s).data)
    return digest.hexdigest()


def _glimpse(session: Session) -> Floats:
    """Differences, because any two drifting electrodes look alike; and not the very start, which may be flat."""
    stream = session.signals.get(EEG)
    if stream is None or len(stream) < 3 * _GLIMPSE_SAMPLES or not (scalp := eeg_channels(stream.info)):
        return np.empty(0)
    columns = [stream.info.channels.index(name) for name in scalp[:2]]
    samples = stream.read(2 * _GLIMPSE_SAMPLES, 3 * _GLIMPSE_SAMPLES)[:, columns].astype(np.float32)
    return np.diff(np.nan_to_num(samples, posinf=0, neginf=0), axis=0).ravel()


def _same(one: CohortSession, other: CohortSession) -> bool:
    if one.digest == other.digest:
        return True
    comparable = len(one.glimpse) == len(other.glimpse) > 0
    return comparable and bool(correlate(one.glimpse[:, None].astype(float), other.glimpse)[0] > _SAME_SIGNAL_R)
