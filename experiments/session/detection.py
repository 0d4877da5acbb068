"""All of a session's detectors and its alert policy. Live sessions, simulation and replay run this alike."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions
from acquisition.session import Session
from acquisition.streams import Chunk, Decision, Event, StreamInfo
from detectors.core.baseline_rows import BaselineRows
from detectors.core.detector import Detector
from detectors.core.model import Model, model_from_document, model_to_document
from detectors.core.pipeline import Pipeline
from experiments.protocol.protocol import VOTE, Alerts
from experiments.session.alert_policy import AlertPolicy
from experiments.training.earlier_baseline import baseline_of
from experiments.training.features import carry_over


@dataclass(frozen=True)
class DeployedModel:
    """A running model. It sees the session from its start, but only its decisions after `from_s` count."""

    label: str
    model: Model
    from_s: float = -math.inf
    baseline: BaselineRows | None = None

    def to_record(self) -> dict[str, Any]:
        from_s = self.from_s if math.isfinite(self.from_s) else None
        record: dict[str, Any] = {"label": self.label, "from_s": from_s, "model": model_to_document(self.model)}
        if self.baseline:
            record["baseline"] = self.baseline.to_record()
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any], plugins: Sequence[type[Detector]] = ()) -> DeployedModel:
        from_s = -math.inf if record["from_s"] is None else record["from_s"]
        baseline = BaselineRows.from_record(record["baseline"]) if "baseline" in record else None
        return cls(record["label"], model_from_document(record["model"], plugins), from_s, baseline)

    def pipeline(self, streams: Mapping[str, StreamInfo], *, keep_artifacts: bool = False) -> Pipeline:
        pipeline = Pipeline(self.label, self.model, streams, keep_artifacts=keep_artifacts)
        if self.baseline:
            pipeline.extractor.start_from(self.baseline)
        return pipeline


def with_baseline(
    deployed: Sequence[DeployedModel],
    spec: str | None,
    subject: str,
    *,
    keep_artifacts: bool,
    options: ReadOptions | None = None,
) -> list[DeployedModel]:
    """Give each model that uses a baseline the one from the recording that `--baseline` names."""
    if spec is None:
        return list(deployed)
    source = baseline_of(subject, spec, (entry.model.detector for entry in deployed), options)
    return [
        replace(entry, baseline=source.rows_for(entry.model.detector, keep_artifacts=keep_artifacts))
        for entry in deployed
    ]


@dataclass
class Detections:
    decisions: list[Decision] = field(default_factory=list)
    triggers: list[Event] = field(default_factory=list)

    def extend(self, more: Detections) -> None:
        self.decisions += more.decisions
        self.triggers += more.triggers


class DetectorBank:
    """Gives each chunk to every detector, and their decisions to the alert policy.

    `rules.follow` is a label or `vote`. A detector that raises is put in `failures`, and the rest go on. Samples before
    `start_s` are ignored.
    """

    def __init__(
        self,
        deployed: Sequence[DeployedModel],
        streams: Mapping[str, StreamInfo],
        rules: Alerts,
        *,
        start_s: float,
        keep_artifacts: bool,
    ) -> None:
        self.pipelines = {entry.label: entry.pipeline(streams, keep_artifacts=keep_artifacts) for entry in deployed}
        self.start_s = start_s
        self.failures: dict[str, Exception] = {}
        self.policy = AlertPolicy(rules, _voters(deployed, rules))
        self._deployed = {entry.label: entry for entry in deployed}
        self._keep_artifacts = keep_artifacts

    @property
    def stream_types(self) -> set[str]:
        """The streams that some detector reads."""
        types: set[str] = set()
        for pipeline in self.pipelines.values():
            types.update(pipeline.extractor.sources)
        return types

    @property
    def warnings(self) -> list[str]:
        """The detectors' warnings about the signal so far, each once."""
        warnings: list[str] = []
        for pipeline in self.pipelines.values():
            warnings += pipeline.extractor.warnings
        return list(dict.fromkeys(warnings))

    def go_on_from(self, earlier: Sequence[Session], progress: Progress = silent) -> list[str]:
        """Before the first chunk of a resumed run, take the baselines from its earlier runs. Return warnings."""
        warnings = []
        for label, pipeline in self.pipelines.items():
            warnings += carry_over(
                pipeline.extractor,
                pipeline.model.detector,
                earlier,
                self._deployed[label].baseline,
                keep_artifacts=self._keep_artifacts,
                progress=progress,
            )
        return warnings

    def push(self, stream_type: str, chunk: Chunk) -> Detections:
        chunk = chunk.since(self.start_s)
        decisions = self._run(list(self.pipelines), lambda pipeline: pipeline.push(stream_type, chunk))
        return self._with_triggers(decisions)

    def flush(self) -> Detections:
        return self._with_triggers(self._run(list(self.pipelines), Pipeline.flush))

    def _run(self, labels: Sequence[str], step: Callable[[Pipeline], list[Decision]]) -> list[Decision]:
        """Do a step with some detectors, and give the decisions that count to the policy."""
        decisions = []
        for label in labels:
            from_s = self._deployed[label].from_s
            try:
                decisions += [decision for decision in step(self.pipelines[label]) if decision.time_s > from_s]
            except Exception as error:
                self.failures[label] = error
                del self.pipelines[label]
        self.policy.add(decisions)
        return decisions

    def _with_triggers(self, decisions: list[Decision]) -> Detections:
        """Let the policy take the decisions up to the time that every voter has reached."""
        if not self.policy.waiting:
            return Detections(decisions)
        if len(self._running_voters()) > 1:
            decisions += self._run(self._running_voters(), Pipeline.flush)
        reached_s = [
            max(self._deployed[label].from_s, self.pipelines[label].extractor.settled_s)
            for label in self._running_voters()
        ]
        return Detections(decisions, self.policy.triggers(min(reached_s, default=math.inf)))

    def _running_voters(self) -> list[str]:
        return [label for label in self.policy.voters if label in self.pipelines]


def _voters(deployed: Sequence[DeployedModel], rules: Alerts) -> dict[str, float]:
    """Return the labels whose decisions trigger alerts, each with the time from which it counts."""
    if rules.trigger != "detector":
        return {}
    return {entry.label: entry.from_s for entry in deployed if rules.follow in (entry.label, VOTE)}
