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
_LARGEST_FILE_MB = 64
"""No model comes near this, so a larger file is something else, and is not read into memory."""


@dataclass(frozen=True)
class Training:
    """Where a model comes from. `sessions` has the `name`, `subject`, `synthetic` flag and `id` of each.

    A value of the `target` above `cut` was drowsy, and `slope * score + intercept` estimates that value.
    `rate_hz` is the sampling rate of the first session.
    """

    target: str
    sessions: tuple[Mapping[str, Any], ...]
    rate_hz: float
    cut: float
    slope: float
    intercept: float

    @property
    def synthetic(self) -> bool:
        """Whether any of the sessions was synthetic."""
        return any(session["synthetic"] for session in self.sessions)


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A detector together with what it learnt, as `train` and `load_model` return it.

    Give it to `replay`, or save it for ``wakelane run --model``.

    Attributes
    ----------
    detector : Detector
        The detector, whose ``name`` and ``settings`` say what was trained.
    threshold : float
        A score above this is drowsy. It is in the unit of the detector's scores.
    parameters : dict of str to ndarray
        What the detector's ``fit`` found.
    training : object or None
        What it was trained on, and None for a detector that runs without training. It has the ``target``, as
        ``--target`` spells it; the ``sessions``, each a dict with ``name``, ``subject`` and ``synthetic``; whether any
        was ``synthetic``; the first one's ``rate_hz``; the ``cut``, above which the target counted as drowsy; and the
        ``slope`` and ``intercept`` that turn a score into an estimate of the target, in the target's unit.

    Examples
    --------
    >>> import wakelane
    >>> class Amplitude(wakelane.Detector):
    ...     name = "amplitude"
    ...     def features(self, windows):
    ...         return windows.eeg.std(axis=-1)
    >>> model = wakelane.Model(Amplitude(channels="O1"), threshold=30.0)
    >>> model
    <Model amplitude: threshold 30>
    >>> model.detector.settings.channels
    ('O1',)
    """

    detector: Detector
    threshold: float
    parameters: Parameters = field(default_factory=dict)
    training: Training | None = None

    def __repr__(self) -> str:
        facts = [f"threshold {self.threshold:.3g}"]
        if self.training:
            facts.append(f"trained for {self.training.target} on {len(self.training.sessions)} recording(s)")
            if self.training.synthetic:
                facts.append("SYNTHETIC")
        return f"<Model {self.detector.name}: {'; '.join(facts)}>"

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to a new JSON file.

        The file holds the detector's name and no code, so it is safe to share and to open.

        Parameters
        ----------
        path : str or path-like
            Where to write it.

        Raises
        ------
        InputError
            If the file exists. Nothing is overwritten.

        Examples
        --------
        >>> from pathlib import Path
        >>> import wakelane
        >>> class Amplitude(wakelane.Detector):
        ...     name = "amplitude"
        ...     def features(self, windows):
        ...         return windows.eeg.std(axis=-1)
        >>> wakelane.Model(Amplitude(), threshold=30.0).save("amplitude.json")
        >>> Path("amplitude.json").is_file()
        True
        """
        write_text(Path(path), json.dumps(model_to_document(self)) + "\n")


def untrained_model(detector: Detector) -> Model:
    """The model of a detector that runs as it is."""
    if detector.fixed_threshold is None:
        raise InputError(
            f"{detector.name} has to be trained first: `wakelane train SESSION --detector {detector.name} "
            "--out MODEL`, then give --model MODEL."
        )
    return Model(detector, detector.fixed_threshold)


def load_model(path: str | PathLike[str], plugins: Sequence[type[Detector]] = ()) -> Model:
    """Open a model file. `plugins` are the user's own detector classes, which a file names but never imports."""
    path = Path(path)
    require_file(path)
    if path.stat().st_size > _LARGEST_FILE_MB * 2**20:
        raise InputError(f"Cannot use {path} as a model: the limit is {_LARGEST_FILE_MB} MB. Check the path.")
    try:
        document = load_json(path.read_bytes())
    except ValueError:
        document = None
    try:
        return model_from_document(document, plugins)
    except InputError as error:
        raise InputError(f"Cannot use {path} as a model. {error}") from error


def model_to_document(model: Model) -> dict[str, Any]:
    """The model as JSON values, as a model file and a session hold it."""
    return {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "detector": model.detector.name,
        "settings": model.detector.settings.model_dump(mode="json"),
        "threshold": float(model.threshold),
        "training": asdict(model.training) if model.training else None,
        "parameters": {name: np.asarray(value).tolist() for name, value in model.parameters.items()},
    }


def model_from_document(document: Any, plugins: Sequence[type[Detector]] = ()) -> Model:
    """The reverse of `model_to_document`. Whatever is wrong with the document gives an `InputError`."""
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("It is not a Wakelane model. Make one with `wakelane train`.")
    try:
        return _parse_model(document, plugins)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else str(error)
        raise InputError(f"It is damaged ({cause:.200}). Train it again.") from error


def _parse_model(document: dict[str, Any], plugins: Sequence[type[Detector]]) -> Model:
    version = document["format_version"]
    if version > FORMAT_VERSION:
        raise InputError(f"It is in model format {version}; this Wakelane reads up to {FORMAT_VERSION}. Upgrade it.")
    detector = find_detector(document["detector"], plugins)(**document["settings"])
    parameters = {name: np.array(value) for name, value in document["parameters"].items()}
    training = _parse_training(document["training"]) if document["training"] else None
    check_shapes(detector, parameters, trained=training is not None)
    threshold = float(document["threshold"])
    if np.isnan(threshold):
        raise ValueError("its threshold is not a number")
    return Model(detector, threshold, parameters, training)


def _parse_training(stored: dict[str, Any]) -> Training:
    sessions = tuple(stored["sessions"])
    for session in sessions:
        if not isinstance(session, dict) or not session.keys() >= {"name", "subject", "synthetic"}:
            raise ValueError("a training session is not described")
    numbers = {name: float(stored[name]) for name in ("rate_hz", "cut", "slope", "intercept")}
    return Training(**{**stored, **numbers, "target": str(stored["target"]), "sessions": sessions})
