"""What detectors are trained on and scored against.

Each target is a file in this package and a line in `registry.py`. `definition.py` says what such a file declares.
"""

from experiments.training.eye_closure import PERCLOS_S  # TRANSITIONAL: use experiments.training.eye_closure
from experiments.training.targets.definition import SMOOTH_S, STEP_S
from experiments.training.targets.target import DEFAULT, Target, calibration, classes

__all__ = ["DEFAULT", "PERCLOS_S", "SMOOTH_S", "STEP_S", "Target", "calibration", "classes"]
