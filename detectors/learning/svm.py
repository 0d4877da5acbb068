"""Support vector machines as plain arrays. scikit-learn fits them, and is not needed to use them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from acquisition.streams import Floats
from detectors.core.detector import Parameters, Shapes
from detectors.learning.labelled import Fold, LabelledRows, Mask, class_weights

LINEAR = 0.0
"""The width that stands for the linear kernel, here and in model files."""
SHAPES: Shapes = {"weights": ("vectors",), "vectors": ("vectors", "features"), "bias": (), "C": (), "g": ()}
"""The shapes of what `fit_svm` returns."""
_LOWEST_EXPONENT = -60
"""It keeps subnormal numbers out of the kernel, on which arithmetic is many times slower."""
_DECIMALS = 9
"""Accuracies are compared to this many decimals, so that rounding does not break a tie."""


@dataclass(frozen=True)
class Hyperparameters:
    """The penalty C, and the width g of the kernel exp(-d² / 2g²)."""

    penalty: float
    width: float


def kernel(first: Floats, second: Floats, width: float) -> Floats:
    """The similarity of each row of `first` to each row of `second`."""
    products: Floats = first @ second.T
    if width == LINEAR:
        return products
    squared_distances = (first * first).sum(axis=1)[:, None] + (second * second).sum(axis=1) - 2 * products
    similarity: Floats = np.exp(np.clip(squared_distances / (-2 * width**2), _LOWEST_EXPONENT, 0))
    return similarity


def search(
    rows: LabelledRows, folds: Sequence[Fold], penalties: Sequence[float], widths: Sequence[float]
) -> Hyperparameters:
    """The choice with the best balanced accuracy on the validation rows. Of equals, the first."""
    drowsy = rows.validation_classes(folds)
    accuracy = {}
    for width in widths:
        gram = kernel(rows.features, rows.features, width)
        by_fold = [_validation_calls(gram, rows.drowsy, fold, penalties) for fold in folds]
        for penalty, called_drowsy in zip(penalties, np.hstack(by_fold), strict=True):
            balanced = np.mean(class_weights(drowsy) * (called_drowsy == drowsy))
            accuracy[Hyperparameters(penalty, width)] = round(balanced, _DECIMALS)
    return max(accuracy, key=lambda choice: accuracy[choice])


def _validation_calls(gram: Floats, drowsy: Mask, fold: Fold, penalties: Sequence[float]) -> Mask:
    """(penalties, validation rows): which rows a machine from the fold's training rows calls drowsy."""
    among_training = gram[np.ix_(fold.train, fold.train)]
    to_validation = gram[np.ix_(fold.validate, fold.train)]
    calls = []
    for penalty in penalties:
        weights, bias = _solve(among_training, drowsy[fold.train], penalty)
        calls.append(to_validation @ weights + bias > 0)
    return np.array(calls)


def fit_svm(rows: LabelledRows, choice: Hyperparameters) -> Parameters:
    """The support vectors and their weights. For the linear kernel they are summed into one vector."""
    weights, bias = _solve(kernel(rows.features, rows.features, choice.width), rows.drowsy, choice.penalty)
    vectors = rows.features[weights != 0]
    weights = weights[weights != 0]
    if choice.width == LINEAR:
        vectors = (weights @ vectors)[None]
        weights = np.ones(1)
    return {
        "vectors": vectors,
        "weights": weights,
        "bias": np.array(bias),
        "C": np.array(choice.penalty),
        "g": np.array(choice.width),
    }


def decision_values(features: Floats, parameters: Parameters) -> Floats:
    """A value for each row, which is positive on the drowsy side and ±1 on the margins."""
    similarity = kernel(features, parameters["vectors"], float(parameters["g"]))
    values: Floats = similarity @ parameters["weights"] + parameters["bias"]
    return values


def _solve(gram: Floats, drowsy: Mask, penalty: float) -> tuple[Floats, float]:
    """The weight of each row, which is 0 unless it is a support vector, and the bias."""
    from sklearn import config_context
    from sklearn.svm import SVC

    with config_context(assume_finite=True, skip_parameter_validation=True):
        machine = SVC(C=penalty, kernel="precomputed").fit(gram, drowsy, sample_weight=class_weights(drowsy))
    weights = np.zeros(len(drowsy))
    weights[machine.support_] = machine.dual_coef_[0]
    return weights, float(machine.intercept_[0])
