"""A network of one hidden layer and one output, all tanh, trained by Levenberg–Marquardt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from acquisition.streams import Floats
from detectors.learning.labelled import Fold, LabelledRows, Mask, class_weights

_FIRST_DAMPING, _DAMPING_FACTOR, _DAMPING_RANGE = 1.0, 4.0, (1e-9, 1e9)
_PATIENCE = 4


@dataclass(frozen=True)
class Perceptron:
    """`hidden` is (inputs + 1, units) and `output` (units + 1,). The last row of each is its bias."""

    hidden: Floats
    output: Floats

    @classmethod
    def random(cls, inputs: int, units: int, seed: int) -> Perceptron:
        random = np.random.default_rng(seed)
        return cls(random.normal(0, inputs**-0.5, (inputs + 1, units)), random.normal(0, 0.1 / units**0.5, units + 1))

    def __call__(self, features: Floats) -> Floats:
        outputs: Floats = np.tanh(self._activity(features) @ self.output[:-1] + self.output[-1])
        return outputs

    def jacobian(self, features: Floats) -> Floats:
        """(rows, weights): the output's derivative by each weight, `hidden` first."""
        activity, ones = self._activity(features), np.ones((len(features), 1))
        slope = (1 - self(features) ** 2)[:, None]
        by_unit = slope * self.output[:-1] * (1 - activity**2)
        by_hidden = np.hstack([features, ones])[:, :, None] * by_unit[:, None, :]
        return np.hstack([by_hidden.reshape(len(features), -1), slope * activity, slope])

    def moved(self, step: Floats) -> Perceptron:
        split = self.hidden.size
        return Perceptron(self.hidden + step[:split].reshape(self.hidden.shape), self.output + step[split:])

    def _activity(self, features: Floats) -> Floats:
        activity: Floats = np.tanh(features @ self.hidden[:-1] + self.hidden[-1])
        return activity


def levenberg_marquardt(network: Perceptron, features: Floats, drowsy: Mask) -> Iterator[Perceptron]:
    """The network after each step towards -1 for awake and 1 for drowsy. It ends when no step lowers the error."""
    from scipy.linalg import cho_factor, cho_solve

    target, root = np.where(drowsy, 1.0, -1.0), np.sqrt(class_weights(drowsy) / len(drowsy))
    errors, damping = root * (target - network(features)), _FIRST_DAMPING
    while True:
        jacobian = network.jacobian(features)
        jacobian *= root[:, None]
        curvature, gradient = jacobian.T @ jacobian, jacobian.T @ errors
        while True:
            factor = cho_factor(curvature + damping * np.eye(len(gradient)), overwrite_a=True, check_finite=False)
            trial = network.moved(cho_solve(factor, gradient, check_finite=False))
            trial_errors = root * (target - trial(features))
            if trial_errors @ trial_errors < errors @ errors:
                break
            damping *= _DAMPING_FACTOR
            if damping > _DAMPING_RANGE[1]:
                return
        network, errors, damping = trial, trial_errors, max(damping / _DAMPING_FACTOR, _DAMPING_RANGE[0])
        yield network


def fit_network(rows: LabelledRows, units: int, steps: int, seed: int) -> Perceptron:
    start = Perceptron.random(rows.features.shape[1], units, seed)
    return [start, *islice(levenberg_marquardt(start, rows.features, rows.drowsy), steps)][-1]


def search_size(
    rows: LabelledRows, folds: Sequence[Fold], sizes: Sequence[int], most_steps: int, seed: int
) -> tuple[int, int]:
    """The hidden size and number of steps with the least class-balanced squared error on the validation rows.

    The folds step together, and a size is given up once its error has not fallen for a few steps.
    """
    truth = np.concatenate([rows.drowsy[check] for _, check in folds])
    target, weights = np.where(truth, 1.0, -1.0), class_weights(truth)
    errors = {}
    for units in sizes:
        networks = [Perceptron.random(rows.features.shape[1], units, seed)] * len(folds)
        runs = [levenberg_marquardt(networks[0], rows.features[fit], rows.drowsy[fit]) for fit, _ in folds]
        best_steps = 1
        for steps in range(1, most_steps + 1):
            networks = [next(run, network) for run, network in zip(runs, networks, strict=True)]
            said = [network(rows.features[check]) for network, (_, check) in zip(networks, folds, strict=True)]
            errors[units, steps] = float(np.mean(weights * (target - np.concatenate(said)) ** 2))
            if errors[units, steps] < errors[units, best_steps]:
                best_steps = steps
            elif steps - best_steps >= _PATIENCE:
                break
    return min(errors, key=errors.__getitem__)
