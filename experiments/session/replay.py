"""Run detectors over a recording, and check that they decide what was decided live."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from acquisition.errors import InputError
from acquisition.feed import Feed
from acquisition.progress import Progress, silent
from acquisition.session import Session
from acquisition.streams import DECISIONS, DRIVE_TYPES, STATES, Decision, Event, StreamInfo
from detectors.core.detector import Detector
from detectors.core.model import Model
from detectors.core.pipeline import Pipeline
from experiments.events.markers import DETECTOR_FAILED, SHAM_ALERT, TRIGGER
from experiments.protocol.protocol import VOTE, Alerts, Protocol
from experiments.session.alert_policy import AlertPolicy
from experiments.session.detection import DeployedModel, Detections, DetectorBank
from experiments.session.sham import sham_times
from experiments.training.detector_choice import (
    DetectorLike,
    ModelLike,
    SettingsByDetector,
    fit_warnings,
    label_models,
    line_up,
    make_detectors,
    open_models,
)
from experiments.training.earlier_runs import carried_over_from
from experiments.training.features import detectors_start_s, fault_advice, stream_infos

if TYPE_CHECKING:
    import pandas as pd

TOLERANCE = 1e-6
"""Scores and times that are replayed must agree with the recorded ones to within this."""
_SILENCE_FED_S = 10.0
"""Live, detectors go on saying `unknown` after a stream's last sample, so a replay feeds them silence beyond it."""
_END_SLACK_S = 0.1
"""The last window may end just after the last sample."""
_CHUNK_S = 600.0
_CHUNK_BEFORE_FAILURE_S = 0.25
"""A detector that raises loses the whole chunk, so to get as far as it did live it needs small ones."""
_MANY_FAULTS_SHARE = 0.25
"""The user is told if a detector rejects more than this share of its windows."""
_LONG_WARM_UP_SHARE = 0.05
_UNFINISHED_VOTE_S = 10.0
"""A vote on the decisions of a recording's last seconds may not have been complete when it ended."""


@dataclass(frozen=True)
class Replay:
    """What the detectors decided in a replay, in the session's time and in time order."""

    decisions: list[Decision]
    triggers: list[Event]
    models: Mapping[str, Model]
    synthetic: bool
    warnings: list[str] = field(default_factory=list)

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        rows = [(d.time_s, d.detector, d.score, d.state, d.uncertainty) for d in self.decisions]
        frame = pd.DataFrame(rows, columns=["time", "detector", "score", "state", "uncertainty"])
        if frame["uncertainty"].isna().all():
            del frame["uncertainty"]
        return frame.assign(synthetic=True) if self.synthetic else frame


def alert_flags(session: Session, result: Replay) -> list[bool]:
    """Return, for each decision, whether it triggers when alerts follow its model alone, under the session's rules."""
    rules = _stored_rules(session)
    triggering = set()
    for label in result.models:
        policy = AlertPolicy(rules.model_copy(update={"follow": label}), {label: -math.inf})
        policy.recall(session.events, origin_s=0.0)
        policy.add(result.decisions)
        triggering |= {(label, trigger.onset_s) for trigger in policy.triggers(math.inf)}
    return [(decision.detector, decision.time_s) in triggering for decision in result.decisions]


def _stored_rules(session: Session) -> Alerts:
    return Alerts.model_validate(session.metadata.get("protocol", {}).get("alerts", {}))


def raise_failure(bank: DetectorBank) -> None:
    for label, error in bank.failures.items():
        raise InputError(f"The detector {label} failed: {error!r}") from error


def recorded_models(session: Session, plugins: Sequence[type[Detector]] = ()) -> list[DeployedModel]:
    try:
        return [DeployedModel.from_record(record, plugins) for record in session.metadata.get("models", [])]
    except InputError as error:
        raise InputError(f"A model stored in {session.path.name} cannot be run. {error}") from error


def choose_models(
    session: Session,
    models: Sequence[ModelLike],
    detectors: Sequence[DetectorLike],
    settings: SettingsByDetector | None = None,
) -> list[DeployedModel]:
    """Return the models that the user named, or else those that ran when the session was recorded."""
    stored = {record["model"]["detector"] for record in session.metadata.get("models", [])}
    named = make_detectors(detectors, settings)
    # A detector that needs training is named only to supply the plug-in for its stored model.
    only_plugins = all(detector.name in stored and detector.fixed_threshold is None for detector in named)
    if models or not only_plugins:
        return [DeployedModel(label, model) for label, model in line_up(models, named).items()]
    if not stored:
        raise InputError(
            f"No detector ran when {session.path.name} was recorded. Give --model FILE or --detector NAME."
        )
    return recorded_models(session, [type(detector) for detector in named])


def recorded_decisions(session: Session) -> list[Decision]:
    """Return the decisions that were made while Wakelane recorded the session."""
    decisions = []
    for stream in session.streams:
        if stream.info.type == DECISIONS and "format_version" in session.metadata:
            for time_s, row in zip(stream.times.tolist(), stream.values.tolist(), strict=True):
                score, state, uncertainty = row[:3]
                decisions.append(Decision(time_s, stream.info.name, score, STATES[int(state)], uncertainty))
    return decisions


def replay(
    session: Session,
    deployed: Sequence[DeployedModel],
    *,
    follow: str | None = None,
    keep_artifacts: bool = False,
    as_recorded: bool = False,
    progress: Progress = silent,
) -> Replay:
    """Run models over a session, under its own alert rules.

    With `as_recorded`, they run for as long as the live detectors did, and one that fails does so as it did then.
    """
    labels = [entry.label for entry in deployed]
    rules = _alert_rules(session, labels, follow, as_recorded=as_recorded)
    streams = _offered_streams(session, as_recorded=as_recorded)
    bank = DetectorBank(deployed, streams, rules, start_s=detectors_start_s(session), keep_artifacts=keep_artifacts)
    warnings = _prepare(bank, session, streams, progress)
    detections = _feed(bank, session, progress, as_recorded=as_recorded)
    warnings += bank.warnings
    if not as_recorded:
        raise_failure(bank)
        for pipeline in bank.pipelines.values():
            warnings += _unknown_warnings(pipeline, detections.decisions)
    trained_on_synthetic = any(entry.model.training and entry.model.training.synthetic for entry in deployed)
    return Replay(
        sorted(detections.decisions, key=lambda decision: (decision.time_s, labels.index(decision.detector))),
        detections.triggers,
        {entry.label: entry.model for entry in deployed},
        session.synthetic or trained_on_synthetic,
        warnings,
    )


def _alert_rules(session: Session, labels: Sequence[str], follow: str | None, *, as_recorded: bool) -> Alerts:
    """Alerts follow what was asked for, or else what they followed live if that runs, or else the first detector."""
    rules = _stored_rules(session)
    choices = [*labels, VOTE]
    if follow and follow not in choices:
        raise InputError(f"Alerts are to follow {follow}, which does not run. Choose from: {', '.join(choices)}.")
    if as_recorded or (not follow and rules.follow in choices):
        return rules
    return rules.model_copy(update={"follow": follow or labels[0]})


def _offered_streams(session: Session, *, as_recorded: bool) -> dict[str, StreamInfo]:
    """In session format 1, plug-ins were offered the streams of a drive and no others."""
    streams = dict(stream_infos(session))
    if as_recorded and session.metadata.get("format_version") == 1:
        return {kind: info for kind, info in streams.items() if kind in DRIVE_TYPES}
    return streams


def _prepare(bank: DetectorBank, session: Session, streams: Mapping[str, StreamInfo], progress: Progress) -> list[str]:
    """Check that the models fit the streams, and give those of a resumed run their baselines. Return warnings."""
    warnings = []
    for pipeline in bank.pipelines.values():
        warnings += fit_warnings(pipeline, streams)
    if any(pipeline.extractor.remembers for pipeline in bank.pipelines.values()):
        earlier, missing = carried_over_from(session.path, session.metadata)
        warnings += missing + bank.go_on_from(earlier, progress)
    return warnings


def _feed(bank: DetectorBank, session: Session, progress: Progress, *, as_recorded: bool) -> Detections:
    """Give the whole session to the detectors, and return what they found, in the session's time."""
    chunk_s = _CHUNK_S
    last_live_s = -math.inf
    if as_recorded:
        last_live_s = max((decision.time_s for decision in recorded_decisions(session)), default=-math.inf)
        if any(event.name == DETECTOR_FAILED for event in session.events):
            chunk_s = _CHUNK_BEFORE_FAILURE_S
    feed = Feed(session, bank.stream_types)
    bank.policy.recall(session.events, feed.origin_s)
    detections = Detections()
    for kind, chunk, share in feed.chunks(until_s=last_live_s + _SILENCE_FED_S, longest_s=chunk_s):
        detections.extend(bank.push(kind, chunk))
        progress(f"Replaying {session.path.name}", share)
    detections.extend(bank.flush())
    return _in_session_time(detections, feed.origin_s, end_s=max(last_live_s, session.duration_s))


def _in_session_time(detections: Detections, origin_s: float, end_s: float) -> Detections:
    within = [decision for decision in detections.decisions if decision.time_s <= end_s + origin_s + _END_SLACK_S]
    return Detections(
        [replace(decision, time_s=decision.time_s - origin_s) for decision in within],
        [replace(trigger, onset_s=trigger.onset_s - origin_s) for trigger in detections.triggers],
    )


def _unknown_warnings(pipeline: Pipeline, decisions: Sequence[Decision]) -> list[str]:
    """Say why a detector was often `unknown`, if it was."""
    states = [decision.state for decision in decisions if decision.detector == pipeline.label]
    faults = pipeline.extractor.faults
    if faults.total() <= _MANY_FAULTS_SHARE * len(states):
        return []
    unknown = states.count("unknown")
    text = f"{pipeline.label} is unknown {unknown / max(1, len(states)):.0%} of the time. {fault_advice(faults)}"
    warming_up = unknown - faults.total()
    if warming_up > _LONG_WARM_UP_SHARE * len(states):
        text += f" In {warming_up} more it was warming up, which takes a stretch of good signal."
    return [text]


@dataclass(frozen=True)
class Verdict:
    """How many recorded decisions and triggers were compared with a replay, and how they differ from it."""

    decisions: int
    triggers: int
    differences: list[str]


def verify(session: Session, result: Replay) -> Verdict:
    """Every recorded decision, trigger and sham alert must come out again.

    The replay may go on where the recording was cut.
    """
    recorded = recorded_decisions(session)
    shams = [event for event in session.events if event.name == SHAM_ALERT and "planned_s" in event.details]
    if shams and not recorded:
        return Verdict(0, 0, _sham_differences(session, shams))
    if not recorded:
        return Verdict(0, 0, [f"{session.path.name} holds no decisions: no detector ran when it was recorded."])
    last_decision_s = {decision.detector: decision.time_s for decision in recorded}
    differences = []
    for label in last_decision_s:
        differences += _decision_differences(label, _of(label, recorded), _of(label, result.decisions))
    live_s = [event.onset_s for event in session.events if event.name == TRIGGER]
    differences += _trigger_differences(live_s, result.triggers, min(last_decision_s.values()))
    if shams:
        differences += _sham_differences(session, shams)
    return Verdict(len(recorded), len(live_s), differences)


def _sham_differences(session: Session, shams: Sequence[Event]) -> list[str]:
    """Name each sham alert that the stored protocol and seed do not give."""
    settings = Protocol.model_validate(session.metadata["protocol"]).in_conditions()
    differences = []
    for sham in shams:
        condition = sham.details.get("condition", "")
        planned_s = sham.details["planned_s"]
        if planned_s not in sham_times(settings[condition].alerts, session.metadata["seed"], condition, planned_s + 1):
            differences.append(f"The sham alert at {sham.onset_s:.3f} s is not in the session's schedule.")
    return differences


def _of(label: str, decisions: Sequence[Decision]) -> list[Decision]:
    return [decision for decision in decisions if decision.detector == label]


def _decision_differences(label: str, live: Sequence[Decision], replayed: Sequence[Decision]) -> list[str]:
    wrong = [(then, again) for then, again in zip(live, replayed, strict=False) if not _same(then, again)]
    if wrong:
        then, again = wrong[0]
        return [
            f"{label}: {len(wrong)} of {len(live)} decisions differ. The first was {then.state} ({then.score:.7g}) at "
            f"{then.time_s:.3f} s, and is now {again.state} ({again.score:.7g}) at {again.time_s:.3f} s."
        ]
    if len(replayed) < len(live):
        return [f"{label}: {len(live)} decisions were recorded, and only {len(replayed)} came out again."]
    return []


def _trigger_differences(live_s: Sequence[float], replayed: Sequence[Event], decided_until_s: float) -> list[str]:
    horizon_s = max([decided_until_s - _UNFINISHED_VOTE_S, *live_s]) + TOLERANCE
    again_s = [trigger.onset_s for trigger in replayed if trigger.onset_s <= horizon_s]
    if len(live_s) == len(again_s) and np.allclose(live_s, again_s, rtol=0, atol=TOLERANCE):
        return []
    return [f"Alerts were triggered at {np.round(live_s, 3).tolist()} s, now at {np.round(again_s, 3).tolist()} s."]


def verify_session(
    session: Session,
    models: Sequence[ModelLike],
    detectors: Sequence[DetectorLike],
    progress: Progress = silent,
) -> tuple[Replay, Verdict]:
    """Replay as recorded. A model that is given takes the place of the stored one of its name."""
    plugins = [type(detector) for detector in make_detectors(detectors)]
    given = label_models(open_models(models, plugins))
    recorded = recorded_models(session, plugins)
    deployed = [replace(entry, model=given.get(entry.label, entry.model)) for entry in recorded]
    keep_artifacts = bool(session.metadata.get("keep_artifacts"))
    result = replay(session, deployed, keep_artifacts=keep_artifacts, as_recorded=True, progress=progress)
    return result, verify(session, result)


def _same(a: Decision, b: Decision) -> bool:
    scores_agree = abs(a.score - b.score) <= TOLERANCE or (math.isnan(a.score) and math.isnan(b.score))
    return abs(a.time_s - b.time_s) <= TOLERANCE and a.state == b.state and scores_agree
