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
from detectors.core.model import Model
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
        record = {"label": self.label, "from_s": from_s, "model": self.model.to_document()}
        return record | ({"baseline": self.baseline.to_record()} if self.baseline else {})

    @classmethod
    def from_record(cls, record: Mapping[str, Any], plugins: Sequence[type[Detector]] = ()) -> DeployedModel:
        from_s = -math.inf if record["from_s"] is None else record["from_s"]
        baseline = BaselineRows.from_record(record["baseline"]) if "baseline" in record else None
        return cls(record["label"], Model.from_document(record["model"], plugins), from_s, baseline)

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
    """Each that has a baseline takes it from the recording that `--baseline` names."""
    if spec is None:
        return list(deployed)
    source = baseline_of(subject, spec, (entry.model.detector for entry in deployed), options)
    return [replace(p, baseline=source.rows_for(p.model.detector, keep_artifacts=keep_artifacts)) for p in deployed]


@dataclass
class Detections:
    decisions: list[Decision] = field(default_factory=list)
    triggers: list[Event] = field(default_factory=list)

    def extend(self, more: Detections) -> None:
        self.decisions += more.decisions
        self.triggers += more.triggers


class DetectorBank:
    """`rules.follow` is a label or `vote`. A detector that raises is put in `failures`, and the rest go on.

    Samples before `start_s` are ignored.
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
        self.pipelines = {p.label: p.pipeline(streams, keep_artifacts=keep_artifacts) for p in deployed}
        self._baselines = {entry.label: entry.baseline for entry in deployed}
        self.start_s, self._keep_artifacts = start_s, keep_artifacts
        self.failures: dict[str, Exception] = {}
        self._from_s = {entry.label: entry.from_s for entry in deployed}
        followed = {label: from_s for label, from_s in self._from_s.items() if rules.follow in (label, VOTE)}
        self.policy = AlertPolicy(rules, followed if rules.trigger == "detector" else {})

    @property
    def stream_types(self) -> set[str]:
        return {kind for pipeline in self.pipelines.values() for kind in pipeline.extractor.sources}

    @property
    def warnings(self) -> list[str]:
        """What the detectors have had to say of the signal so far."""
        return list(dict.fromkeys(w for pipeline in self.pipelines.values() for w in pipeline.extractor.warnings))

    def go_on_from(self, earlier: Sequence[Session], progress: Progress = silent) -> list[str]:
        """Before the first chunk of a resumed run, take the baselines from its earlier runs. Returns warnings."""
        return [
            warning
            for pipeline in self.pipelines.values()
            for warning in carry_over(
                pipeline.extractor,
                pipeline.model.detector,
                earlier,
                self._baselines[pipeline.label],
                keep_artifacts=self._keep_artifacts,
                progress=progress,
            )
        ]

    def push(self, stream_type: str, chunk: Chunk) -> Detections:
        chunk = chunk.since(self.start_s)
        decisions = self._each(list(self.pipelines), lambda pipeline: pipeline.push(stream_type, chunk))
        return self._judge(decisions) if decisions or self.policy.waiting else Detections()

    def flush(self) -> Detections:
        return self._judge(self._each(list(self.pipelines), Pipeline.flush))

    def _each(self, labels: Sequence[str], step: Callable[[Pipeline], list[Decision]]) -> list[Decision]:
        decisions = []
        for label in labels:
            try:
                decisions += [d for d in step(self.pipelines[label]) if d.time_s > self._from_s[label]]
            except Exception as error:
                self.failures[label] = error
                del self.pipelines[label]
        self.policy.add(decisions)
        return decisions

    def _judge(self, decisions: list[Decision]) -> Detections:
        if not self.policy.waiting:
            return Detections(decisions)
        voters = [label for label in self.policy.voters if label in self.pipelines]
        if len(voters) > 1:
            decisions += self._each(voters, Pipeline.flush)
        settled = [max(self._from_s[v], self.pipelines[v].extractor.settled_s) for v in voters if v in self.pipelines]
        return Detections(decisions, self.policy.triggers(min(settled, default=math.inf)))
