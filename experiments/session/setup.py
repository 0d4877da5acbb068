"""Everything that is decided, and checked, before a session begins."""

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
from experiments.protocol.blocks.base import LONGEST_MINUTES
from experiments.protocol.blocks.text import TrainBlock
from experiments.protocol.detector_entry import DetectorEntry
from experiments.protocol.protocol import VOTE, Protocol
from experiments.session.alert_files import prepare_alerts
from experiments.session.detection import DeployedModel, DetectorBank, with_baseline
from experiments.session.own_models import OwnModels, model_file, training_target, untrained_detector
from experiments.study.tables import EXTRA_VISIT, FIRST_RUN_ID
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

_SHORTEST_MINUTES = 0.01
_LONGEST_ID = 100
_TRAINING_MARGIN_S = 10.0
"""Driving that is needed beyond the least for training, since the first windows and the last are incomplete."""
LEAST_DRIVING_TO_TRAIN_S = SMOOTH_S + SHORTEST_S + _TRAINING_MARGIN_S


@dataclass(frozen=True)
class Virtual:
    """`start_s` joins the participant's day part-way. A `headset` sends four features instead of raw signals."""

    responds_to_alerts: bool = True
    start_s: float = 0.0
    headset: bool = False


@dataclass(frozen=True)
class Setup:
    """All that is settled about a session, as plain data that can be sent to other processes.

    `models` are `DeployedModel` records, and `plugins` are `file.py:Class`. `allocation` is the session's place in its
    study, as metadata: its condition, group, period and design.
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
    first_run_id: str | None = None
    allocation: Mapping[str, Any] = field(default_factory=dict)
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
        """Return what the session's file stores in its header."""
        metadata: dict[str, Any] = {
            "id": self.id,
            "subject": self.subject,
            "seed": self.seed,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "synthetic": self.virtual is not None,
            "virtual": asdict(self.virtual) if self.virtual else None,
            "keep_artifacts": self.keep_artifacts,
            "protocol": self.protocol.to_document(),
            "earlier_runs": [path.name for path in self.earlier_runs],
        }
        if self.first_run_id:
            metadata[FIRST_RUN_ID] = self.first_run_id
        if self.carried_over:
            metadata[CARRIED_OVER] = self.carried_over
        return {**metadata, **self.allocation}

    def check_against(self, streams: Mapping[str, StreamInfo]) -> list[str]:
        """Fail unless every detector can run on these streams, and return warnings."""
        for block in _train_blocks(self.protocol):
            detector = _detector_to_train(block)
            Extractor(detector, streams)
            refuse_own_input(detector, streams, Target(block.target))
        for entry in self.protocol.detectors:
            if entry.train_on and entry.train_on == self.allocation.get(EXTRA_VISIT):
                detector = untrained_detector(entry, self.protocol)
                Extractor(detector, streams)
                refuse_own_input(detector, streams, training_target(entry))
        warnings = []
        for deployed in self.deployed_models():
            warnings += fit_warnings(deployed.pipeline(streams), streams)
        return warnings

    def inputs_among(self, streams: Mapping[str, StreamInfo]) -> list[str]:
        """Return the streams that any detector reads, also one that is yet to be trained."""
        detectors = [_detector_to_train(block) for block in _train_blocks(self.protocol)]
        detectors += [deployed.model.detector for deployed in self.deployed_models()]
        sources: set[str] = set()
        for detector in detectors:
            sources |= {stream.source for stream in find_inputs(detector, streams).values()}
        return sorted(sources)

    def train_on_the_spot(self, block: TrainBlock) -> dict[str, Any]:
        """Fit a model to what the session's files hold so far, and return its record."""
        runs = [read_recording(path) for path in (*self.earlier_runs, self.out)]
        model = train(runs, _detector_to_train(block), Target(block.target), keep_artifacts=self.keep_artifacts)
        label = free_label(model.detector.name, [record["label"] for record in self.models])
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
    is_due: bool = True,
    own_models: OwnModels | None = None,
) -> Setup:
    """Join a protocol with what the command line adds to it.

    A session that is not due is only being checked, so a file of the subject's own may still be missing.
    """
    check_subject(subject)
    check_session_path(out)
    if seed < 0:
        raise InputError(f"--seed must be 0 or more, not {seed}.")
    if minutes is not None:
        protocol = _stretched(protocol, minutes)
    _check_training(protocol)
    protocol = prepare_alerts(protocol, subject, is_due=is_due)

    own_models = own_models or OwnModels()
    running = [entry for entry in protocol.detectors if entry not in own_models.awaited]
    names = list(dict.fromkeys([*detectors, *_detector_names(running)]))
    model_files = [model_file(entry, subject) for entry in running if entry.model]
    protocols_models = [own_models.trained.get(path, path) for path in model_files]
    lineup = line_up([*models, *protocols_models], names, _all_settings(protocol, settings or {}))
    # Alerts that are to follow an awaited model wait for it too, and do not follow another detector meanwhile.
    awaited = _awaited_labels(protocol, own_models.awaited)
    follow = _detector_to_follow(protocol, [*lineup, *awaited] if models else [*awaited, *lineup])
    deployed = [DeployedModel(label, model) for label, model in lineup.items()]
    if is_due or not own_models.awaited:
        deployed = with_baseline(deployed, baseline, subject, keep_artifacts=keep_artifacts)
    return Setup(
        protocol.overruled({"alerts": {"follow": follow}}),
        subject,
        seed,
        out,
        virtual=virtual,
        models=tuple(entry.to_record() for entry in deployed),
        plugins=_plugins(protocol, names),
        keep_artifacts=keep_artifacts,
    )


def check_subject(subject: str) -> None:
    if not subject.strip() or not subject.isprintable() or len(subject) > _LONGEST_ID:
        raise InputError(
            f"--subject {subject[:40]!r} will not do: give an ID of 1 to {_LONGEST_ID} printable characters."
        )


def check_session_path(out: Path) -> None:
    require_new(out)
    if out.suffix.casefold() != ".xdf":
        raise InputError(f"A session is an XDF file, so --out must end in .xdf, unlike {out}.")


def _stretched(protocol: Protocol, minutes: float) -> Protocol:
    if not _SHORTEST_MINUTES <= minutes <= LONGEST_MINUTES:
        raise InputError(f"--minutes must be from {_SHORTEST_MINUTES} to {LONGEST_MINUTES}, not {minutes:g}.")
    if not protocol.minutes:
        raise InputError("--minutes stretches the blocks that have minutes, and there are none. Leave it out.")
    return protocol.lasting(minutes)


def _detector_names(entries: Sequence[DetectorEntry]) -> list[str]:
    """Return the detectors to load. A model with `train_on` names its own, and needs only a plug-in's code."""
    return [entry.name for entry in entries if ".py:" in entry.name or (entry.name and not entry.train_on)]


def _awaited_labels(protocol: Protocol, awaited: Sequence[DetectorEntry]) -> list[str]:
    """Return the labels that the awaited models will have. One that is only a file's name may have any."""
    labels: list[str] = []
    for entry in awaited:
        if entry.train_on:
            training_target(entry)  # a mistake in it is found before the visit, and not after
            labels.append(free_label(untrained_detector(entry, protocol).name, labels))
        elif protocol.alerts.follow:
            labels.append(protocol.alerts.follow)
    return labels


def _all_settings(protocol: Protocol, given: SettingsByDetector) -> SettingsByDetector:
    """Return the protocol's settings for each detector, with those that were given laid over them."""
    untrained = [entry for entry in protocol.detectors if entry.settings and not entry.train_on]
    settings = {load_detector(entry.name).name: dict(entry.settings) for entry in untrained}
    for name, values in given.items():
        settings[name] = {**settings.get(name, {}), **values}
    return settings


def _detector_to_follow(protocol: Protocol, running_from_start: Sequence[str]) -> str:
    """Return the label that alerts follow: the protocol's, or the last one trained on the spot, or the first."""
    labels = list(running_from_start)
    default = labels[0] if labels else ""
    for block in _train_blocks(protocol):
        default = free_label(_detector_to_train(block).name, labels)
        labels.append(default)
    follow = protocol.alerts.follow or default
    if follow and follow not in (*labels, VOTE):
        raise InputError(f"Alerts are to follow {follow}, which does not run. {suggest(follow, [*labels, VOTE])}")
    return follow


def _plugins(protocol: Protocol, names: Sequence[str]) -> tuple[str, ...]:
    to_train = [block.detector for block in _train_blocks(protocol)]
    return tuple(name for name in [*names, *to_train] if ".py:" in name)


def _train_blocks(protocol: Protocol) -> list[TrainBlock]:
    return [block for block in protocol.blocks if isinstance(block, TrainBlock)]


def _detector_to_train(block: TrainBlock) -> Detector:
    return make_detectors([block.detector], {"": block.settings})[0]


def _check_training(protocol: Protocol) -> None:
    """Refuse a `train` block with an unknown target, or with too little driving before it."""
    needed_s = LEAST_DRIVING_TO_TRAIN_S
    driven_s = 0.0
    for block in protocol.blocks:
        if block.driving and block.minutes:
            driven_s += 60 * block.minutes
        if isinstance(block, TrainBlock):
            Target(block.target)
            if driven_s < needed_s:
                raise InputError(
                    f"{protocol.name} would train on {driven_s / 60:.1f} minutes of driving, which is too short: "
                    f"at least {needed_s / 60:.1f} are needed before the train block. Lengthen it, or raise --minutes."
                )
