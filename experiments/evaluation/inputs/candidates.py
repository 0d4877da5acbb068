"""The detectors under test, in a form that another process can rebuild."""

import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

from acquisition.channels.names import derive
from acquisition.streams import EEG
from detectors.core.detector import Detector
from detectors.core.inputs import wanted_by
from detectors.core.model import Model, model_from_document, model_to_document
from detectors.methods.spectral_regression import AUTO, SpectralRegression
from detectors.registry import load_detector
from experiments.cache import key_of
from experiments.evaluation.inputs.cohort import RunSummary
from experiments.training.detector_choice import free_label


@dataclass(frozen=True)
class Candidate:
    """A detector under test.

    `source` is its class, or `file.py:Class` for one that other processes could not import. `version` stands for its
    code in the cache's keys. With `any_channel` the user chose no channels, so a recording that lacks one of the
    detector's own gives its nearest. One with a `model_document` is a stored model, which is never fitted.
    """

    label: str
    source: type[Detector] | str
    settings: Mapping[str, Any]
    version: str
    any_channel: bool
    model_document: Mapping[str, Any] | None = None

    def build(self) -> Detector:
        detector_class = load_detector(self.source) if isinstance(self.source, str) else self.source
        return detector_class(**self.settings)

    def stored_model(self) -> Model | None:
        if self.model_document is None:
            return None
        return model_from_document(self.model_document, [type(self.build())])


def make_candidates(
    detectors: Sequence[Detector], recordings: Sequence[RunSummary], *, fresh: bool = False
) -> tuple[list[Candidate], list[str]]:
    """Return the candidates, and notes on the channels that were chosen for the user.

    With `fresh` each gets a version that has never been seen, so that nothing in the cache is theirs.
    """
    candidates: list[Candidate] = []
    notes = []
    for detector in detectors:
        label = free_label(detector.name, [candidate.label for candidate in candidates])
        any_channel = not detector.settings.channels
        if detector.settings.channels == AUTO and not _can_pick_channels(detector, recordings):
            detector = detector.with_settings(channels=())
            any_channel = True
            notes.append(f"{label} cannot pick channels (auto), so it keeps its own.")
        if any_channel and isinstance(detector, SpectralRegression):
            detector, note = _regression_on_available_channels(detector, recordings)
            if note:
                notes.append(f"{label}: {note}")
        version = uuid4().hex if fresh else _class_version(type(detector))
        settings = detector.settings.model_dump(mode="json")
        candidates.append(Candidate(label, _importable(type(detector)), settings, version, any_channel))
    return candidates, notes


def stored_candidates(models: Sequence[Model], others: Sequence[Candidate], *, fresh: bool = False) -> list[Candidate]:
    """Return a candidate for each model, under a label that none of the `others` has."""
    candidates: list[Candidate] = []
    for model in models:
        detector_class = type(model.detector)
        label = free_label(model.detector.name, [candidate.label for candidate in (*others, *candidates)])
        document = model_to_document(model)
        version = uuid4().hex if fresh else key_of(_class_version(detector_class), document)
        candidates.append(Candidate(label, _importable(detector_class), document["settings"], version, False, document))
    return candidates


def _class_version(detector_class: type[Detector]) -> str:
    """Return a digest of a detector's classes, and of every Python file beside theirs, which they may import.

    The cache knows Wakelane's own code, but not a plug-in's. A class that has no file, as in a notebook, is new each
    time.
    """
    parts = []
    for base in detector_class.__mro__[: detector_class.__mro__.index(Detector)]:
        file = getattr(sys.modules.get(base.__module__), "__file__", None)
        if not file or not Path(file).is_file() or "<locals>" in base.__qualname__:
            return uuid4().hex
        parts += [base.__qualname__, Path(file).name, _digest_of_python_files(Path(file))]
    return key_of(parts)


def _digest_of_python_files(file: Path) -> str:
    digest = sha256()
    for path in sorted({file, *file.parent.glob("*.py")}):
        with suppress(OSError):  # a neighbour that cannot be read cannot have been imported either
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _importable(detector_class: type[Detector]) -> type[Detector] | str:
    """A class that was loaded from a plug-in's file goes to other processes as `file.py:Class`."""
    if not detector_class.__module__.startswith("wakelane_plugin_"):
        return detector_class
    module = sys.modules[detector_class.__module__]
    names = [name for name, value in vars(module).items() if value is detector_class]
    return f"{Path(str(module.__file__)).absolute()}:{names[0]}"


def _can_pick_channels(detector: Detector, recordings: Sequence[RunSummary]) -> bool:
    """A detector that cannot would take `auto` for a channel's name."""
    for recording in recordings:
        with suppress(Exception):  # it is reported with that recording's folds
            return wanted_by(detector, recording.streams).get(EEG, AUTO) != AUTO
    return True


def _regression_on_available_channels(
    detector: SpectralRegression, recordings: Sequence[RunSummary]
) -> tuple[Detector, str]:
    """Return the regression on channels that every recording has, and a note if those are not its own."""
    with_eeg = [recording for recording in recordings if recording.scalp]
    wanted: tuple[str, ...] = detector.default_channels
    if all(_has_channels(recording, wanted) for recording in with_eeg):
        return detector, ""
    lack = f"not every recording has {' and '.join(wanted)}, so"
    shared = set.intersection(*(set(recording.scalp) for recording in with_eeg))
    if shared:
        return detector.with_settings(channels=AUTO), f"{lack} each training fold picks its channels (auto)."
    wanted = wanted[: min(len(recording.scalp) for recording in with_eeg)]
    note = f"{lack} each gives its nearest to {' and '.join(wanted)}: they share no channel for auto to pick."
    return detector.with_settings(channels=wanted), note


def _has_channels(recording: RunSummary, names: Sequence[str]) -> bool:
    return all(derive(name, recording.streams[EEG].channels) for name in names)
