"""Digests of the code behind a cached result, so that an edit is never answered from the cache."""

import sys
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from uuid import uuid4

from detectors.core.detector import Detector
from experiments.evaluation.inputs.cache import key_of

_ROOT = Path(__file__).parents[3]
_SCORING_CODE = (
    "experiments/training/*.py",
    "experiments/evaluation/**/*.py",
    "experiments/session/alert_policy.py",
    "experiments/events/periods.py",
    "acquisition/readers/selection.py",
)
_FEATURE_CODE = (
    "detectors/**/*.py",
    "acquisition/*.py",
    "acquisition/channels/*.py",
    "experiments/training/earlier_baseline.py",
    "experiments/training/features.py",
)
_LIBRARIES = ("numpy", "scipy", "scikit-learn", "pywavelets")


def detector_version(kind: type[Detector]) -> str:
    """A class that has no file of its own, as in a notebook, is new each time."""
    own = []
    for base in kind.__mro__[: kind.__mro__.index(Detector)]:
        file = getattr(sys.modules.get(base.__module__), "__file__", None)
        if not file or not Path(file).is_file() or "<locals>" in base.__qualname__:
            return uuid4().hex
        own += [base.__qualname__, sha256(Path(file).read_bytes()).hexdigest()]
    return key_of(own, _digest(*_FEATURE_CODE))


def scoring_version() -> str:
    return _digest(*_SCORING_CODE)


@cache
def _digest(*patterns: str) -> str:
    files = sorted({file for pattern in patterns for file in _ROOT.glob(pattern)})
    return key_of([sha256(file.read_bytes()).hexdigest() for file in files], [version(name) for name in _LIBRARIES])
