"""From what the user names (models, detectors, settings) to the labelled models that will run."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from os import PathLike

from acquisition.errors import InputError, suggest
from acquisition.streams import EEG, StreamInfo
from detectors.core.detector import Detector
from detectors.core.model import Model, load_model, untrained_model
from detectors.core.pipeline import Pipeline
from detectors.registry import DEFAULT, load_detector

DetectorLike = str | Detector | type[Detector]
ModelLike = str | PathLike[str] | Model
SettingsByDetector = Mapping[str, Mapping[str, object]]
"""Settings by a detector's name. Those under `EVERY_DETECTOR` go to every detector that has them."""
EVERY_DETECTOR = ""

_RATE_TOLERANCE = 0.01
"""Two amplifiers of one nominal rate differ by less than this share."""
_FASTEST_FEATURES_HZ = 1.0
"""A stream this slow holds a headset's features, which come at one rate whatever that of the signals behind them."""


def parse_settings(assignments: Iterable[str]) -> dict[str, dict[str, object]]:
    """Parse `KEY=VALUE` and `DETECTOR.KEY=VALUE`, as `--set` takes them."""
    settings: dict[str, dict[str, object]] = {}
    for assignment in assignments:
        path, equals, value = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write KEY=VALUE, or DETECTOR.KEY=VALUE.")
        name, _, key = path.strip().rpartition(".")
        settings.setdefault(name, {})[key] = value.strip()
    return settings


def make_detectors(wanted: Sequence[DetectorLike], settings: SettingsByDetector | None = None) -> list[Detector]:
    """Each wanted detector with its settings. A setting that none of them has is refused."""
    settings = settings or {}
    chosen = [load_detector(item) if isinstance(item, str) else item for item in wanted]
    _refuse_settings_of_other_detectors(settings, [item.name for item in chosen])
    _refuse_unknown_keys(settings.get(EVERY_DETECTOR, {}), chosen)
    return [_configured(item, settings) for item in chosen]


def _refuse_settings_of_other_detectors(settings: SettingsByDetector, names: Sequence[str]) -> None:
    for name in settings:
        if name != EVERY_DETECTOR and name not in names:
            raise InputError(
                f"There are settings for {name}, which is not among the detectors named. {_hint(name, names)}"
            )


def _refuse_unknown_keys(keys: Iterable[str], detectors: Sequence[Detector | type[Detector]]) -> None:
    known: set[str] = set()
    for detector in detectors:
        known.update(detector.Settings.model_fields)
    for key in keys:
        if key not in known:
            raise InputError(f"No detector named has a setting {key}. {_hint(key, sorted(known))}")


def _hint(given: str, valid: Sequence[str]) -> str:
    """With nothing valid, only models were named."""
    return suggest(given, valid) if valid else "A trained model keeps the settings that it was trained with."


def _configured(detector: Detector | type[Detector], settings: SettingsByDetector) -> Detector:
    general = settings.get(EVERY_DETECTOR, {})
    values = {key: value for key, value in general.items() if key in detector.Settings.model_fields}
    values.update(settings.get(detector.name, {}))
    if isinstance(detector, Detector):
        return detector.with_settings(**values)
    return detector(**values)


def detector_to_train(
    wanted: DetectorLike | None, start: ModelLike | None, settings: SettingsByDetector
) -> tuple[Detector, Model | None]:
    """The detector, and the model that it starts from, whose settings it takes over."""
    if start is None:
        return make_detectors([wanted or DEFAULT], settings)[0], None
    (named,) = make_detectors([wanted or DEFAULT])
    (model,) = open_models([start], [type(named)])
    if wanted is not None and named.name != model.detector.name:
        return make_detectors([named], settings)[0], model  # training refuses this pair, and says why
    return make_detectors([model.detector], settings)[0], model


def line_up(
    models: Sequence[ModelLike], detectors: Sequence[DetectorLike], settings: SettingsByDetector | None = None
) -> dict[str, Model]:
    """The models to run, by label.

    A detector that one of the models was made with only supplies its class. Any other runs untrained.
    """
    settings = settings or {}
    named = make_detectors(detectors, settings)
    trained = open_models(models, [type(detector) for detector in named])
    trained_names = [model.detector.name for model in trained]
    for name in trained_names:
        if settings.get(name):
            raise InputError(
                f"The {name} model keeps the settings that it was trained with. Train again to change them."
            )
    untrained = [untrained_model(detector) for detector in named if detector.name not in trained_names]
    return label_models(trained + untrained)


def open_models(models: Sequence[ModelLike], plugins: Sequence[type[Detector]]) -> list[Model]:
    return [model if isinstance(model, Model) else load_model(model, plugins) for model in models]


def label_models(models: Iterable[Model]) -> dict[str, Model]:
    labelled: dict[str, Model] = {}
    for model in models:
        labelled[free_label(model.detector.name, labelled)] = model
    return labelled


def free_label(name: str, taken: Collection[str]) -> str:
    """The first of `name`, `name#2`, `name#3` and so on that is not taken."""
    label = name
    number = 1
    while label in taken:
        number += 1
        label = f"{name}#{number}"
    return label


def fit_warnings(pipeline: Pipeline, streams: Mapping[str, StreamInfo]) -> list[str]:
    """Ways in which a model is being used that its user may not expect."""
    warnings = _other_channel_warnings(pipeline)
    training = pipeline.model.training
    if not training:
        return warnings
    rate_hz = pipeline.extractor.rate_hz
    are_signals = min(rate_hz, training.rate_hz) > _FASTEST_FEATURES_HZ
    if are_signals and abs(rate_hz / training.rate_hz - 1) > _RATE_TOLERANCE:
        warnings.append(
            f"{pipeline.label} was trained at {training.rate_hz:g} Hz and runs at {rate_hz:g} Hz. "
            "Another amplifier may shift its scores."
        )
    if training.synthetic and not any(info.synthetic for info in streams.values()):
        warnings.append(f"{pipeline.label} was trained on synthetic data, so its scores say nothing about a person.")
    return warnings


def _other_channel_warnings(pipeline: Pipeline) -> list[str]:
    detector = pipeline.model.detector
    used = pipeline.extractor.inputs.get(EEG, ())
    usual = detector.default_channels
    if detector.settings.channels or not used or not usual or used[0] == usual[0]:
        return []
    return [f"{pipeline.label} uses {used[0]}, as the nearest channel to {usual[0]}."]
