"""The sessions of an evaluation, each reduced to the little that has to stay in memory.

The `Study` has decided which sessions count. Nothing here leaves one out, unless it holds no signal to detect from.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from hashlib import sha256

import numpy as np

from acquisition.channels.kinds import eeg_channels
from acquisition.errors import InputError
from acquisition.feed import detector_inputs
from acquisition.readers import ReadOptions
from acquisition.session import Session
from acquisition.streams import EEG, Floats, StreamInfo
from detectors.core.detector import Detector
from experiments.cache import key_of
from experiments.evaluation.scoring.alerts import lane_departures
from experiments.protocol.protocol import Alerts
from experiments.study.entry import StudyEntry
from experiments.study.study import Study
from experiments.training.earlier_baseline import BaselineSource, baselines_by_subject
from experiments.training.earlier_runs import carried_over_from
from experiments.training.features import detectors_start_s, stream_infos
from experiments.training.labels import LabelledIntervals
from experiments.training.model_fitting import Provenance
from experiments.training.targets import Target
from experiments.workers import Workers

_RUN_GRID_S = 60.0
"""A later run starts on a whole minute, so that the scores' grid and the papers' epochs stay in step."""


@dataclass(frozen=True)
class RunSource:
    """How to open a run again: it is the run `number`, counted from 0, of a study's session."""

    entry: StudyEntry
    number: int
    baseline: BaselineSource | None = None

    def open(self) -> Session:
        return self.entry.read_run(self.number, with_columns=True)


@dataclass(frozen=True, eq=False)
class RunSummary:
    """What an evaluation keeps of a run once its samples are let go: its labels, and a `digest` of its signals.

    `labels` is None, and `why_unlabelled` says why, where the run lacks the target. A whole session, which the other
    files call a recording, is the summary of its first run with the `later_runs` of a resumed one. Each run has
    features and labels of its own, and begins `start_s` into the session.
    """

    source: RunSource
    identity: Provenance
    streams: Mapping[str, StreamInfo]
    duration_s: float
    digest: str
    labels: LabelledIntervals | None
    why_unlabelled: str
    departures_s: Floats | None
    alert_rules: Alerts
    warnings: tuple[str, ...]
    later_runs: tuple[RunSummary, ...] = ()
    start_s: float = 0.0
    baseline_digest: str = ""

    @property
    def runs(self) -> tuple[RunSummary, ...]:
        return self, *self.later_runs

    @property
    def end_s(self) -> float:
        """The end of the last run."""
        return self.runs[-1].start_s + self.runs[-1].duration_s

    @property
    def name(self) -> str:
        return self.identity.name

    @property
    def subject(self) -> str:
        return self.identity.subject

    @property
    def scalp(self) -> tuple[str, ...]:
        """The labels of the scalp EEG."""
        return eeg_channels(self.streams[EEG]) if EEG in self.streams else ()

    @property
    def signals_key(self) -> str:
        """A key for all that this run's features can depend on."""
        kinds = {stream_type: info.kinds for stream_type, info in self.streams.items()}
        return key_of(self.digest, self.baseline_digest, kinds)

    @property
    def key(self) -> str:
        """A key for all that a fold's result can depend on, over all runs."""
        arrays = [self.departures_s]
        if self.labels:
            arrays += [self.labels.starts, self.labels.stops, self.labels.values]
        digests = [sha256(array.tobytes()).hexdigest() for array in arrays if array is not None]
        rules = self.alert_rules.model_dump(mode="json")
        return key_of(self.signals_key, digests, asdict(self.identity), rules, [run.key for run in self.later_runs])

    def required_labels(self) -> LabelledIntervals:
        if self.labels is None:
            raise InputError(self.why_unlabelled)
        return self.labels

    def all_departures_s(self) -> Floats | None:
        """Return the lane departures of all runs, in the session's time. It is None where no car was recorded."""
        by_run = [run.start_s + run.departures_s for run in self.runs if run.departures_s is not None]
        return np.concatenate(by_run) if by_run else None


@dataclass(frozen=True)
class Cohort:
    """The `recordings` are in order of subject. `warnings` say what the study left out, and what is odd in the rest."""

    recordings: Sequence[RunSummary]
    warnings: Sequence[str]


def runs_of(recordings: Iterable[RunSummary]) -> list[RunSummary]:
    runs: list[RunSummary] = []
    for recording in recordings:
        runs += recording.runs
    return runs


def read_cohort(study: Study, target: Target, workers: Workers | None = None) -> Cohort:
    """Open each session of the study once, and summarise it."""
    run_tasks = partial(workers.run, "Reading") if workers else None
    study, summaries = study.read_each(partial(_summarise_runs, target=target), run_tasks, with_columns=True)
    warnings = list(study.notes)
    names = _distinct_names(summaries)
    recordings = []
    for entry, runs in summaries.items():
        if runs:
            named = [_with_identity(run, names[run], entry.subject) for run in runs]
            recordings.append(_joined(named, warnings))
        else:
            warnings.append(_holds_no_signal(entry))
    if not recordings:
        raise InputError(warnings[-1])
    warnings += _warnings_of(runs_of(recordings))
    return Cohort(sorted(recordings, key=lambda recording: (recording.subject, recording.name)), warnings)


def with_baselines(
    cohort: Cohort, specs: Sequence[str], detectors: Sequence[Detector], options: ReadOptions | None
) -> Cohort:
    """Give each run its subject's baseline, of those that `--baseline` names."""
    openers = [run.source.open for run in runs_of(cohort.recordings)]
    baselines = baselines_by_subject(specs, openers, detectors, options)
    digests = {subject: key_of(_digest(baseline.open()), baseline.span) for subject, baseline in baselines.items()}

    def with_baseline(run: RunSummary) -> RunSummary:
        if run.subject not in baselines:
            return run
        return replace(
            run,
            source=replace(run.source, baseline=baselines[run.subject]),
            baseline_digest=digests[run.subject],
            later_runs=tuple(with_baseline(later) for later in run.later_runs),
        )

    return replace(cohort, recordings=[with_baseline(recording) for recording in cohort.recordings])


def _summarise_runs(entry: StudyEntry, runs: Sequence[Session], *, target: Target) -> list[RunSummary]:
    """A run that holds no signal, such as a file of events alone, gets no summary."""
    summaries = []
    for number, run in enumerate(runs):
        if any(len(stream) for stream in detector_inputs(run).values()):
            summaries.append(_summarise(RunSource(entry, number), run, target))
    return summaries


def _summarise(source: RunSource, run: Session, target: Target) -> RunSummary:
    labels = None
    why_unlabelled = ""
    try:
        labels = target.labels(run)
    except InputError as error:
        why_unlabelled = str(error)
    return RunSummary(
        source=source,
        identity=Provenance.of(run),
        streams=stream_infos(run),
        duration_s=run.duration_s,
        digest=_digest(run),
        labels=labels,
        why_unlabelled=why_unlabelled,
        departures_s=lane_departures(run),
        alert_rules=Alerts.model_validate(run.metadata.get("protocol", {}).get("alerts", {})),
        warnings=run.warnings,
    )


def _holds_no_signal(entry: StudyEntry) -> str:
    message = f"{entry.files[0].name} holds no signal. Name the recording that it belongs to."
    if entry.named:
        raise InputError(message)
    return message


def _distinct_names(summaries: Mapping[StudyEntry, Sequence[RunSummary]]) -> dict[RunSummary, str]:
    """A run goes by its file's name; with its folder where two share that; and with a number where they still do."""
    runs: list[RunSummary] = []
    for session_runs in summaries.values():
        runs += session_runs
    file_names = Counter(run.name for run in runs)
    taken: Counter[str] = Counter()
    names = {}
    for run in runs:
        name = run.name
        if file_names[name] > 1:
            name = "/".join(run.source.entry.files[run.source.number].absolute().parts[-2:])
        taken[name] += 1
        names[run] = name if taken[name] == 1 else f"{name} ({taken[name]})"
    return names


def _with_identity(run: RunSummary, name: str, subject: str) -> RunSummary:
    return replace(run, identity=replace(run.identity, name=name, subject=subject))


def _joined(runs: Sequence[RunSummary], warnings: list[str]) -> RunSummary:
    """Place a session's runs one after the other. A run without labels is left out if another has them."""
    any_is_labelled = any(run.labels for run in runs)
    placed = []
    start_s = 0.0
    for run in runs:
        if any_is_labelled and run.labels is None:
            warnings.append(f"One run of a session is left out. {run.why_unlabelled}")
        else:
            placed.append(replace(run, start_s=start_s))
            start_s = math.ceil((start_s + run.duration_s) / _RUN_GRID_S) * _RUN_GRID_S
    return replace(placed[0], later_runs=tuple(placed[1:]))


def _warnings_of(runs: Sequence[RunSummary]) -> list[str]:
    """Give a warning that several files share once."""
    names_by_warning: dict[str, list[str]] = {}
    for run in runs:
        for warning in run.warnings:
            names_by_warning.setdefault(warning, []).append(run.name)
    warnings = []
    for warning, names in names_by_warning.items():
        files = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
        warnings.append(f"{files}: {warning}")
    return warnings


def _digest(session: Session) -> str:
    """Return a digest of all that a detector is given of a run: its samples, their times, and the runs before it."""
    digest = sha256(key_of(repr(detectors_start_s(session))).encode())
    earlier_runs, _ = carried_over_from(session.path, session.metadata)
    for run in earlier_runs:
        digest.update(key_of(run.metadata.get("id"), run.duration_s).encode())
    for stream_type, stream in sorted(detector_inputs(session).items()):
        digest.update(key_of(stream_type, stream.info.rate_hz, stream.info.channels, stream.info.units).encode())
        for block in stream.blocks():
            digest.update(np.ascontiguousarray(block.times).data)
            digest.update(np.ascontiguousarray(block.values).data)
        if stream.live_times is not None:
            digest.update(np.ascontiguousarray(stream.live_times - session.origin_s).data)
    return digest.hexdigest()
