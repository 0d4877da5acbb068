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
from acquisition.streams import DECISIONS, DRIVE_TYPES, STATES, Decision, Event
from detectors.core.detector import Detector
from detectors.core.model import Model
from experiments.events.markers import DETECTOR_FAILED, TRIGGER
from experiments.protocol.protocol import VOTE, Alerts
from experiments.session.detection import DeployedModel, Detections, DetectorBank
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
_SILENCE_FED_S = 10.0


@dataclass(frozen=True)
class Replay:
    """In the session's time, and in time order."""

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
    """What the user named; or else what ran when the session was recorded."""
    stored = {record["model"]["detector"] for record in session.metadata.get("models", [])}
    named = make_detectors(detectors, settings)
    if not models and all(d.name in stored and d.fixed_threshold is None for d in named):
        if not stored:
            raise InputError(
                f"No detector ran when {session.path.name} was recorded. Give --model FILE or --detector NAME."
            )
        return recorded_models(session, [type(detector) for detector in named])
    return [DeployedModel(label, model) for label, model in line_up(models, named).items()]


def recorded_decisions(session: Session) -> list[Decision]:
    return [
        Decision(time_s, stream.info.name, row[0], STATES[int(row[1])], row[2])
        for stream in session.streams
        if stream.info.type == DECISIONS and "format_version" in session.metadata
        for time_s, row in zip(stream.times.tolist(), stream.values.tolist(), strict=True)
    ]


def replay(
    session: Session,
    deployed: Sequence[DeployedModel],
    *,
    follow: str | None = None,
    keep_artifacts: bool = False,
    as_recorded: bool = False,
    progress: Progress = silent,
) -> Replay:
    """Alerts follow the session's own rules. `as_recorded` runs as long as the live detectors did, failures and all."""
    rules = Alerts.model_validate(session.metadata.get("protocol", {}).get("alerts", {}))
    labels = [entry.label for entry in deployed]
    choices = [*labels, VOTE]
    if follow and follow not in choices:
        raise InputError(f"Alerts are to follow {follow}, which does not run. Choose from: {', '.join(choices)}.")
    if not as_recorded:
        rules = rules.model_copy(update={"follow": follow or (rules.follow if rules.follow in choices else labels[0])})
    streams = stream_infos(session)
    if as_recorded and session.metadata.get("format_version") == 1:  # its plug-ins were offered no others
        streams = {kind: info for kind, info in streams.items() if kind in DRIVE_TYPES}
    bank = DetectorBank(deployed, streams, rules, start_s=detectors_start_s(session), keep_artifacts=keep_artifacts)
    warnings = [warning for pipeline in bank.pipelines.values() for warning in fit_warnings(pipeline, streams)]
    if any(pipeline.extractor.remembers for pipeline in bank.pipelines.values()):
        earlier, missing = carried_over_from(session.path, session.metadata)
        warnings += missing + bank.go_on_from(earlier, progress)
    feed, found = Feed(session, bank.stream_types), Detections()
    bank.policy.recall(session.events, feed.origin_s)
    # A detector that raises loses the whole chunk, so to get as far as it did live it needs small ones.
    longest_s = 0.25 if as_recorded and any(event.name == DETECTOR_FAILED for event in session.events) else 600.0
    # Live, detectors go on saying `unknown` after a stream's last sample.
    last_live_s = max((d.time_s for d in recorded_decisions(session) if as_recorded), default=-math.inf)
    for kind, chunk, share in feed.chunks(until_s=last_live_s + _SILENCE_FED_S, longest_s=longest_s):
        found.extend(bank.push(kind, chunk))
        progress(f"Replaying {session.path.name}", share)
    found.extend(bank.flush())
    end_s = max(last_live_s, session.duration_s) + feed.origin_s + 0.1
    found.decisions = [decision for decision in found.decisions if decision.time_s <= end_s]
    if not as_recorded:
        raise_failure(bank)
    warnings += bank.warnings
    for label, pipeline in bank.pipelines.items():
        states = [decision.state for decision in found.decisions if decision.detector == label]
        if pipeline.extractor.faults.total() > len(states) / 4 and not as_recorded:
            share, advice = states.count("unknown") / max(1, len(states)), fault_advice(pipeline.extractor.faults)
            if (rest := states.count("unknown") - pipeline.extractor.faults.total()) > len(states) / 20:
                advice += f" In {rest} more it was warming up, which takes a stretch of good signal."
            warnings.append(f"{label} is unknown {share:.0%} of the time. {advice}")
    decisions = sorted(found.decisions, key=lambda decision: (decision.time_s, labels.index(decision.detector)))
    return Replay(
        [replace(decision, time_s=decision.time_s - feed.origin_s) for decision in decisions],
        [replace(trigger, onset_s=trigger.onset_s - feed.origin_s) for trigger in found.triggers],
        {entry.label: entry.model for entry in deployed},
        session.synthetic or any(p.model.training and p.model.training.synthetic for p in deployed),
        warnings,
    )


@dataclass(frozen=True)
class Verdict:
    decisions: int
    triggers: int
    differences: list[str]


def verify(session: Session, result: Replay) -> Verdict:
    """Every recorded decision and trigger must come out again. The replay may go on where the recording was cut."""
    recorded, differences = recorded_decisions(session), []
    if not recorded:
        return Verdict(0, 0, [f"{session.path.name} holds no decisions: no detector ran when it was recorded."])
    last_s = {decision.detector: decision.time_s for decision in recorded}
    for label in last_s:
        live, again = ([d for d in decisions if d.detector == label] for decisions in (recorded, result.decisions))
        wrong = [(a, b) for a, b in zip(live, again, strict=False) if not _same(a, b)]
        if wrong:
            a, b = wrong[0]
            differences.append(
                f"{label}: {len(wrong)} of {len(live)} decisions differ. The first was {a.state} ({a.score:.7g}) at "
                f"{a.time_s:.3f} s, and is now {b.state} ({b.score:.7g}) at {b.time_s:.3f} s."
            )
        elif len(again) < len(live):
            differences.append(f"{label}: {len(live)} decisions were recorded, and only {len(again)} came out again.")
    live_s = [event.onset_s for event in session.events if event.name == TRIGGER]
    # A vote on the last decisions may not have been complete when the recording ended.
    horizon_s = max([min(last_s.values()) - 10, *live_s]) + TOLERANCE
    again_s = [trigger.onset_s for trigger in result.triggers if trigger.onset_s <= horizon_s]
    if len(live_s) != len(again_s) or not np.allclose(live_s, again_s, rtol=0, atol=TOLERANCE):
        differences.append(
            f"Alerts were triggered at {np.round(live_s, 3).tolist()} s, now at {np.round(again_s, 3).tolist()} s."
        )
    return Verdict(len(recorded), len(live_s), differences)


def verify_session(
    session: Session,
    models: Sequence[ModelLike],
    detectors: Sequence[DetectorLike],
    progress: Progress = silent,
) -> tuple[Replay, Verdict]:
    """Replay as recorded. A model that is given takes the place of the stored one of its name."""
    plugins = [type(detector) for detector in make_detectors(detectors)]
    given = label_models(open_models(models, plugins))
    deployed = [replace(p, model=given.get(p.label, p.model)) for p in recorded_models(session, plugins)]
    keep_artifacts = bool(session.metadata.get("keep_artifacts"))
    result = replay(session, deployed, keep_artifacts=keep_artifacts, as_recorded=True, progress=progress)
    return result, verify(session, result)


def _same(a: Decision, b: Decision) -> bool:
    scores_agree = abs(a.score - b.score) <= TOLERANCE or (math.isnan(a.score) and math.isnan(b.score))
    return abs(a.time_s - b.time_s) <= TOLERANCE and a.state == b.state and scores_agree
