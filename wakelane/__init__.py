"""Wakelane: a testbed for driver-drowsiness research.

Only the names in ``__all__``, and ``__version__``, are public.

Examples
--------
>>> import wakelane
>>> session = wakelane.simulate(subject="V1", minutes=1, out="drive.xdf")
>>> session.to_mne().info["sfreq"]
250.0
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wakelane._namesakes import share_names as _share_names

if TYPE_CHECKING:
    from acquisition.errors import InputError
    from acquisition.session import Session
    from detectors.core.detector import Detector, Examples, Fit, Windows
    from detectors.core.model import Model
    from detectors.learning.estimator import AdaptiveRegressor
    from detectors.signal.spectra import log_spectra
    from wakelane._library.evaluation import evaluate
    from wakelane._library.models import load_model, replay, train
    from wakelane._library.reporting import report
    from wakelane._library.series import detector_features, target_series
    from wakelane._library.sessions import from_mne, read_session, simulate, write_session
    from wakelane._library.study import Study, read_study
    from wakelane._library.warning_classes import DetectorWarning, MeasureWarning, StudyWarning, WakelaneWarning

    __version__: str

# Spelt out, because type checkers and editors cannot run code to find it.
__all__ = [
    "AdaptiveRegressor",
    "Detector",
    "DetectorWarning",
    "Examples",
    "Fit",
    "InputError",
    "MeasureWarning",
    "Model",
    "Session",
    "Study",
    "StudyWarning",
    "WakelaneWarning",
    "Windows",
    "detector_features",
    "evaluate",
    "from_mne",
    "load_model",
    "log_spectra",
    "read_session",
    "read_study",
    "replay",
    "report",
    "simulate",
    "target_series",
    "train",
    "write_session",
]

# Each module is imported when one of its names is first used, so that `wakelane --help` needs neither NumPy nor a
# device.
_NAMES_BY_MODULE = {
    "acquisition.errors": ["InputError"],
    "acquisition.session": ["Session"],
    "detectors.core.detector": ["Detector", "Examples", "Fit", "Windows"],
    "detectors.core.model": ["Model"],
    "detectors.learning.estimator": ["AdaptiveRegressor"],
    "detectors.signal.spectra": ["log_spectra"],
    "wakelane._library.evaluation": ["evaluate"],
    "wakelane._library.models": ["load_model", "replay", "train"],
    "wakelane._library.reporting": ["report"],
    "wakelane._library.sessions": ["from_mne", "read_session", "simulate", "write_session"],
    "wakelane._library.series": ["detector_features", "target_series"],
    "wakelane._library.study": ["Study", "read_study"],
    "wakelane._library.warning_classes": ["DetectorWarning", "MeasureWarning", "StudyWarning", "WakelaneWarning"],
}

_share_names()

if not TYPE_CHECKING:  # a type checker that saw this would accept any misspelt name

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            from importlib.metadata import version

            return version("wakelane")
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                _share_names()  # a notebook may have written its own detectors.py since the import
                return getattr(import_module(module), name)
        raise AttributeError(f"module 'wakelane' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
