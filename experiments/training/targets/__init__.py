"""What detectors are trained on and scored against.

Each target is a file in this package and a line in `registry.py`. `definition.py` says what such a file declares.
"""

from experiments.training.targets.definition import SMOOTH_S, STEP_S
from experiments.training.targets.target import DEFAULT, Target, calibration, classes

__all__ = ["DEFAULT", "SMOOTH_S", "STEP_S", "Target", "calibration", "classes"]
