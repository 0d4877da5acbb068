"""Wakelane: a testbed for driver-drowsiness research. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acquisition.errors import InputError
    from detectors.core.detector import Detector, Examples, Fit, Windows
    from detectors.learning.estimator import AdaptiveRegressor
    from detectors.signal.spectra import log_spectra
    from wakelane._api import evaluate, read_session, replay, train

__all__ = [
    "AdaptiveRegressor",
    "Detector",
    "Examples",
    "Fit",
    "InputError",
    "Windows",
    "evaluate",
    "log_spectra",
    "read_session",
    "replay",
    "train",
]

# Loaded on first use, so that `wakelane --help` needs neither numpy nor a device.
_HOMES = {"InputError": "acquisition.errors", "log_spectra": "detectors.signal.spectra"}
_HOMES |= {"AdaptiveRegressor": "detectors.learning.estimator"}
_HOMES |= dict.fromkeys(("Detector", "Examples", "Fit", "Windows"), "detectors.core.detector")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'wakelane' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "wakelane._api")), name)


def __dir__() -> list[str]:
    return __all__
