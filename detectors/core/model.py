"""A detector with what it learnt, and the JSON file that holds it. Opening one runs no code."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.errors import InputError
from acquisition.files import require_file, write_text
from acquisition.nesting import load_json
from detectors.core.detector import Detector, Parameters
from detectors.core.shapes import check_shapes
from detectors.registry import find_detector

FORMAT = "wakelane-model"
FORMAT_VERSION = 1
_LARGEST_FILE = 64 * 2**20


@dataclass(frozen=True)
class Training:
    """Where a model comes from. `sessions` has the `name`, `subject`, `synthetic` flag and `id` of each.

    A target above `cut` was drowsy, and `slope * score + intercept` estimates the target.
    """

    target: str
    sessions: tuple[Mapping[str, Any], ...]
    rate_hz: float
    cut: float
    slope: float
    intercept: float

    @property
    def synthetic(self) -> bool:
        return any(session["synthetic"] for session in self.sessions)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A score above `threshold` is drowsy. `training` is None for a detector that runs as it is."""

    detector: Detector
    threshold: float
    parameters: Parameters = field(default_factory=dict)
    training: Training | None = None

    def __repr__(self) -> str:
        facts = [f"threshold {self.threshold:.3g}"]
        if training := self.training:
            facts += [f"trained for {training.target} on {len(training.sessions)} recording(s)"]
            facts += ["SYNTHETIC"] * training.synthetic
        return f"<Model {self.detector.name}: {'; '.join(facts)}>"

    @classmethod
    def untrained(cls, detector: Detector) -> Model:
        if detector.fixed_threshold is None:
            raise InputError(
                f"{detector.name} has to be trained first: `wakelane train SESSION --detector {detector.name} "
                "--out MODEL`, then give --model MODEL."
            )
        return cls(detector, detector.fixed_threshold)

    def to_document(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "detector": self.detector.name,
            "settings": self.detector.settings.model_dump(mode="json"),
            "threshold": float(self.threshold),
            "training": asdict(self.training) if self.training else None,
            "parameters": {name: np.asarray(value).tolist() for name, value in self.parameters.items()},
        }

    @classmethod
    def from_document(cls, document: Any, plugins: Sequence[type[Detector]] = ()) -> Model:
        if not isinstance(document, dict) or document.get("format") != FORMAT:
            raise InputError("It is not a Wakelane model. Make one with `wakelane train`.")
        try:
            if (stored := document["format_version"]) > FORMAT_VERSION:
                raise InputError(
                    f"It is in model format {stored}; this Wakelane reads up to {FORMAT_VERSION}. Upgrade it."
                )
            detector = find_detector(document["detector"], plugins)(**document["settings"])
            parameters = {name: np.array(value) for name, value in document["parameters"].items()}
            training = _training(document["training"]) if document["training"] else None
            check_shapes(detector.name, parameters, trained=bool(training))
            if np.isnan(threshold := float(document["threshold"])):
                raise ValueError("its threshold is not a number")
            return cls(detector, threshold, parameters, training)
        except InputError:
            raise
        except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
            raise InputError(f"It is damaged ({cause:.200}). Train it again.") from error

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a new file."""
        write_text(Path(path), json.dumps(self.to_document()) + "\n")


def _training(stored: dict[str, Any]) -> Training:
    sessions = tuple(stored["sessions"])
    if not all(
        isinstance(session, dict) and {"name", "subject", "synthetic"} <= session.keys() for session in sessions
    ):
        raise ValueError("a training session is not described")
    numbers = {name: float(stored[name]) for name in ("rate_hz", "cut", "slope", "intercept")}
    return Training(**{**stored, **numbers, "target": str(stored["target"]), "sessions": sessions})


def load_model(path: Path, plugins: Sequence[type[Detector]] = ()) -> Model:
    require_file(path)
    if path.stat().st_size > _LARGEST_FILE:
        raise InputError(f"Cannot use {path} as a model: the limit is {_LARGEST_FILE // 2**20} MB. Check the path.")
    try:
        document = load_json(path.read_bytes())
    except ValueError:
        document = None
    try:
        return Model.from_document(document, plugins)
    except InputError as error:
        raise InputError(f"Cannot use {path} as a model. {error}") from error
