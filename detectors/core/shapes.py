"""Check a model's parameters against the shapes that its detector declares.

NumPy would stretch one number over many without a word, so a damaged model could give plausible scores.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.core.detector import Detector, Parameters

_MAY_BE_UNKNOWN = ("merits",)
"""A validation score is NaN where the target did not vary."""
_LARGEST = 1e100
"""The product of two such numbers is still finite."""


def check_shapes(
    detector: Detector, parameters: Parameters, features: int | None = None, *, trained: bool = False
) -> None:
    """Raise a ValueError unless the parameters are as training leaves them. `features` is their number, if known.

    A parameter that the detector does not declare must be a single number, such as a count of folds.
    """
    if not detector.parameter_shapes or not (parameters or trained):
        return
    shapes = min(detector.parameter_shapes, key=lambda declared: len(declared.keys() - parameters.keys()))
    missing = sorted(shapes.keys() - parameters.keys())
    if missing:
        raise ValueError(f"{missing[0]} is missing")
    sizes = {} if features is None else {"features": features}
    for name in dict.fromkeys([*shapes, *parameters]):
        value = np.asarray(parameters[name])
        _check_numbers(name, value)
        _check_axes(name, value.shape, shapes.get(name, ()), sizes)


def _check_numbers(name: str, value: NDArray[Any]) -> None:
    is_numeric = value.dtype.kind in "fiub"
    if not is_numeric or not (name in _MAY_BE_UNKNOWN or (np.abs(value) < _LARGEST).all()):
        raise ValueError(f"{name} holds something other than finite numbers")


def _check_axes(name: str, shape: tuple[int, ...], axes: tuple[int | str, ...], sizes: dict[str, int]) -> None:
    """`sizes` has the size of each named axis so far, and gains those that are met here for the first time."""
    if len(shape) != len(axes):
        raise ValueError(f"{name} has {len(shape)} dimension(s), not {len(axes)}")
    for axis, size in zip(axes, shape, strict=True):
        if size == 0 or size != _expected_size(axis, size, sizes):
            raise ValueError(f"{name}, of shape {shape}, does not fit the other parameters or the features")


def _expected_size(axis: int | str, size: int, sizes: dict[str, int]) -> int:
    if isinstance(axis, int):
        return axis
    extra = 1 if axis.endswith("+1") else 0
    return sizes.setdefault(axis.removesuffix("+1"), size - extra) + extra
