"""What is to be compared, from what the user named: detectors to fit in each fold, and stored models."""

from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.errors import InputError, some
from detectors.core.detector import Detector
from detectors.core.model import Model
from detectors.registry import BUILT_IN
from experiments.evaluation import schemes
from experiments.training import targets
from experiments.training.detector_choice import (
    DetectorLike,
    ModelLike,
    SettingsByDetector,
    make_detectors,
    open_models,
)


@dataclass(frozen=True)
class LineUp:
    detectors: Sequence[Detector]
    models: Sequence[Model]
    scheme: str
    target: targets.Target


def line_up(
    detectors: Sequence[DetectorLike],
    models: Sequence[ModelLike],
    settings: SettingsByDetector | None,
    scheme: str | None,
    target: str | None,
) -> LineUp:
    """With nothing named, every built-in detector is compared.

    Stored models need neither a scheme nor a target. Without a scheme, a detector that is named beside them can only
    be there to supply a plug-in's class.
    """
    scheme = scheme or schemes.AS_STORED
    if models:
        return _with_stored_models(detectors, models, settings or {}, scheme, target)
    if scheme == schemes.AS_STORED:
        choices = ", ".join(name for name in schemes.SCHEMES if name != schemes.AS_STORED)
        raise InputError(f"Say what trains and what tests with --scheme ({choices}), or give --model FILE.")
    chosen = make_detectors(detectors or list(BUILT_IN), settings)
    return LineUp(chosen, (), scheme, targets.Target(target or targets.DEFAULT))


def _with_stored_models(
    detectors: Sequence[DetectorLike],
    models: Sequence[ModelLike],
    settings: SettingsByDetector,
    scheme: str,
    target: str | None,
) -> LineUp:
    named = make_detectors(detectors, settings) if detectors else []
    stored = open_models(models, [type(detector) for detector in named])
    if scheme == schemes.AS_STORED:
        _refuse_detectors_without_a_model(named, stored)
        named = []
    if not named and any(settings.values()):
        raise InputError("A stored model keeps its channels and settings. Leave out --channels and --set.")
    return LineUp(named, stored, scheme, _target_of(stored, target))


def _refuse_detectors_without_a_model(named: Sequence[Detector], stored: Sequence[Model]) -> None:
    with_a_model = {model.detector.name for model in stored}
    for detector in named:
        if detector.name not in with_a_model:
            raise InputError(f"{detector.name} has to be fitted in each fold, so give --scheme too.")


def _target_of(models: Sequence[Model], wanted: str | None) -> targets.Target:
    """A model's class cut and calibration hold only for the target that it was trained for."""
    specs = set()
    for model in models:
        if model.training is None:
            raise InputError(f"The {model.detector.name} model was never trained. Name it with --detector instead.")
        specs.add(model.training.target)
    if len(specs) > 1:
        raise InputError(f"The models were trained for different targets: {some(sorted(specs))}. Score them apart.")
    spec = specs.pop()
    if wanted not in (None, spec):
        raise InputError(f"The model was trained for {spec}, and is scored against that. Leave --target out.")
    return targets.Target(spec)
