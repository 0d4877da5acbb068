"""Everything that is decided, and checked, before a session begins."""

import math
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from acquisition.errors import InputError, suggest
from acquisition.files import require_new
from acquisition.readers import read_recording
from acquisition.streams import StreamInfo
from detectors.core.detector import Detector
from detectors.core.extractor import Extractor
from detectors.core.inputs import find_inputs
from detectors.registry import load_detector
from experiments.protocol.blocks.text import TrainBlock
from experiments.protocol.protocol import VOTE, Protocol
from experiments.session.detection import DeployedModel, DetectorBank, with_baseline
from experiments.training.detector_choice import (
    ModelLike,
    SettingsByDetector,
    fit_warnings,
    free_label,
    line_up,
    make_detectors,
)
from experiments.training.earlier_runs import CARRIED_OVER
from experiments.training.model_fitting import SHORTEST_S, train
from experiments.training.own_input import refuse_own_input
from experiments.training.targets import SMOOTH_S, Target


@dataclass(frozen=True)
class Virtual:
    """`start_s` joins the participant's day part-way. A `headset` sends four features instead of raw signals."""

    responds_to_alerts: bool = True
    start_s: float = 0.0
    headset: bool = False


@dataclass(frozen=True)
class Setup:
    """Plain data, for other processes. `models` are `DeployedModel` records; `plugins` are `file.py:Class`.

    `visit` is the session's place in its study, as metadata: its condition, group, period and design.
    """

    protocol: Protocol
    subject: str
    seed: int
    out: Path
    virtual: Virtual | None = None
    models: tuple[Mapping[str, Any], ...] = ()
    plugins: tuple[str, ...] = ()
    keep_artifacts: bool = False
    earlier_runs: tuple[Path, ...] = ()
    visit: Mapping[str, Any] = field(default_factory=dict)
    carried_over: Mapping[str, Any] | None = None
    id: str = field(default_factory=lambda: uuid.uuid4().hex)

    def deployed_models(self) -> list[DeployedModel]:
        classes = [load_detector(spec) for spec in self.plugins]
        return [DeployedModel.from_record(record, classes) for record in self.models]

    def detector_bank(self, streams: Mapping[str, StreamInfo], start_s: float) -> DetectorBank:
        rules = self.protocol.alerts
        return DetectorBank(self.deployed_models(), streams, rules, start_s=start_s, keep_artifacts=self.keep_artifacts)

    def source_id(self, stream_type: str) -> str:
        return f"wakelane-{self.id[:12]}-{stream_type.lower()}"

    def metadata(self) -> dict[str, Any]:
        return {
            "id": self.id,
            "subject": self.subject,
            "seed": self.seed,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "synthetic": self.virtual is not None,
            "virtual": self.virtual and asdict(self.virtual),
            "keep_artifacts": self.keep_artifacts,
            "protocol": self.protocol.to_document(),
            "earlier_runs": [path.name for path in self.earlier_runs],
            **({CARRIED_OVER: self.carried_over} if self.carried_over else {}),
            **self.visit,
        }

    def check_against(self, streams: Mapping[str, StreamInfo]) -> list[str]:
        """Fail unless every detector can run on these streams. Returns warnings."""
        for block in self.protocol.blocks:
            if isinstance(block, TrainBlock):
                Extractor(_trainee(block), streams)
                refuse_own_input(_trainee(block), streams, Target(block.target))
        return [w for p in self.deployed_models() for w in fit_warnings(p.pipeline(streams), streams)]

    def inputs_among(self, streams: Mapping[str, StreamInfo]) -> list[str]:
        """The streams that any detector reads, also one that is yet to be trained."""
        trainees = [_trainee(block) for block in self.protocol.blocks if isinstance(block, TrainBlock)]
        detectors = [*trainees, *(entry.model.detector for entry in self.deployed_models())]
        return sorted({found.source for detector in detectors for found in find_inputs(detector, streams).values()})

    def train_on_the_spot(self, block: TrainBlock) -> dict[str, Any]:
        """The record of a model fitted to what the session's file holds so far, in use from the start."""
        runs = [read_recording(path) for path in (*self.earlier_runs, self.out)]
        model = train(runs, _trainee(block), Target(block.target), keep_artifacts=self.keep_artifacts)
        label = free_label(model.detector.name, (record["label"] for record in self.models))
        return DeployedModel(label, model).to_record()


def set_up(
    protocol: Protocol,
    subject: str,
    seed: int,
    out: Path,
    *,
    minutes: float | None = None,
    virtual: Virtual | None = None,
    models: Sequence[ModelLike] = (),
    detectors: Sequence[str] = (),
    settings: SettingsByDetector | None = None,
    keep_artifacts: bool = False,
    baseline: str | None = None,
) -> Setup:
    """Join a protocol with what the command line adds to it."""
    check_subject(subject)
    check_session_path(out)
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    if minutes is not None:
        if not (math.isfinite(minutes) and 0.01 <= minutes <= 1440):
            raise InputError(f"--minutes must be from 0.01 to 1440, not {minutes:g}.")
        if not protocol.minutes:
            raise InputError("--minutes stretches the blocks that have minutes, and there are none. Leave it out.")
        protocol = protocol.lasting(minutes)
    _check_training(protocol)
    named = list(dict.fromkeys([*detectors, *(entry.name for entry in protocol.detectors if entry.name)]))
    merged = {load_detector(e.name).name: dict(e.settings) for e in protocol.detectors if e.settings}
    for name, values in (settings or {}).items():
        merged[name] = {**merged.get(name, {}), **values}
    lineup = line_up([*models, *(entry.model for entry in protocol.detectors if entry.model)], named, merged)
    labels = list(lineup)
    for block in protocol.blocks:
        if isinstance(block, TrainBlock):
            named.append(block.detector)
            labels.append(free_label(_trainee(block).name, labels))
    follow = protocol.alerts.follow or (labels[-1] if len(labels) > len(lineup) else next(iter(labels), ""))
    if follow and follow not in (*labels, VOTE):
        raise InputError(f"Alerts are to follow {follow}, which does not run. {suggest(follow, [*labels, VOTE])}")
    deployed = [DeployedModel(label, model) for label, model in lineup.items()]
    records = tuple(p.to_record() for p in with_baseline(deployed, baseline, subject, keep_artifacts=keep_artifacts))
    plugins = tuple(spec for spec in named if ".py:" in spec)
    return Setup(
        protocol.overruled({"alerts": {"follow": follow}}),
        subject,
        seed,
        out,
        virtual,
        records,
        plugins,
        keep_artifacts,
    )


def check_subject(subject: str) -> None:
    if not subject.strip() or not subject.isprintable() or len(subject) > 100:
        raise InputError(f"--subject {subject[:40]!r} will not do: give an ID of 1 to 100 printable characters.")


def check_session_path(out: Path) -> None:
    require_new(out)
    if out.suffix.casefold() != ".xdf":
        raise InputError(f"A session is an XDF file, so --out must end in .xdf, unlike {out}.")


def _trainee(block: TrainBlock) -> Detector:
    return make_detectors([block.detector], {"": block.settings})[0]


def _check_training(protocol: Protocol) -> None:
    driven_s, needed_s = 0.0, SMOOTH_S + SHORTEST_S + 10
    for block in protocol.blocks:
        driven_s += 60 * (block.minutes or 0) * block.driving
        if isinstance(block, TrainBlock):
            Target(block.target)
            if driven_s < needed_s:
                raise InputError(
                    f"{protocol.name} would train on {driven_s / 60:.1f} minutes of driving, which is too short: "
                    f"at least {needed_s / 60:.1f} are needed before the train block. Lengthen it, or raise --minutes."
                )
