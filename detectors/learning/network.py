"""A network of one hidden layer and one output, all tanh, trained by Levenberg–Marquardt.

SciPy's `least_squares` cannot be paused after each step, which choosing the number of steps by validation needs.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from acquisition.streams import Floats
from detectors.learning.labelled import Fold, LabelledRows, Mask, class_weights

_FIRST_DAMPING = 1.0
"""High enough for the first steps to be small, so that stopping early regularises."""
_DAMPING_FACTOR = 4.0
"""The damping falls by this factor after a step that lowers the error, and rises by it after one that does not."""
_LEAST_DAMPING = 1e-9
_MOST_DAMPING = 1e9
_PATIENCE = 4
"""A hidden size is given up when its validation error has not fallen for this many steps."""


@dataclass(frozen=True)
class Perceptron:
    """`hidden` is (inputs + 1, units) and `output` (units + 1,). The last row of each is its bias."""

    hidden: Floats
    output: Floats

    @classmethod
    def random(cls, inputs: int, units: int, seed: int) -> Perceptron:
        """Starting weights at which standardised inputs saturate no unit, and the output is near zero."""
        random = np.random.default_rng(seed)
        hidden = random.normal(0, inputs**-0.5, (inputs + 1, units))
        output = random.normal(0, 0.1 / units**0.5, units + 1)
        return cls(hidden, output)

    def __call__(self, features: Floats) -> Floats:
        outputs: Floats = np.tanh(self._activity(features) @ self.output[:-1] + self.output[-1])
        return outputs

    def jacobian(self, features: Floats) -> Floats:
        """(rows, weights): the output's derivative by each weight, `hidden` first."""
        activity = self._activity(features)
        output_slope = (1 - self(features) ** 2)[:, None]
        by_unit = output_slope * self.output[:-1] * (1 - activity**2)
        with_bias = np.hstack([features, np.ones((len(features), 1))])
        by_hidden = with_bias[:, :, None] * by_unit[:, None, :]
        return np.hstack([by_hidden.reshape(len(features), -1), output_slope * activity, output_slope])

    def moved(self, step: Floats) -> Perceptron:
        """The network with `step`, ordered as the columns of `jacobian`, added to its weights."""
        hidden_step, output_step = np.split(step, [self.hidden.size])
        return Perceptron(self.hidden + hidden_step.reshape(self.hidden.shape), self.output + output_step)

    def _activity(self, features: Floats) -> Floats:
        activity: Floats = np.tanh(features @ self.hidden[:-1] + self.hidden[-1])
        return activity


def levenberg_marquardt(network: Perceptron, features: Floats, drowsy: Mask) -> Iterator[Perceptron]:
    """The network after each step towards -1 for awake and 1 for drowsy. It ends when no step lowers the error."""
    from scipy.linalg import cho_factor, cho_solve

    target = np.where(drowsy, 1.0, -1.0)
    root_weights = np.sqrt(class_weights(drowsy) / len(drowsy))
    errors = root_weights * (target - network(features))
    damping = _FIRST_DAMPING
    while True:
        jacobian = network.jacobian(features)
        jacobian *= root_weights[:, None]
        curvature = jacobian.T @ jacobian
        gradient = jacobian.T @ errors
        while True:
            factor = cho_factor(curvature + damping * np.eye(len(gradient)), overwrite_a=True, check_finite=False)
            trial = network.moved(cho_solve(factor, gradient, check_finite=False))
            trial_errors = root_weights * (target - trial(features))
            if trial_errors @ trial_errors < errors @ errors:
                break
            damping *= _DAMPING_FACTOR
            if damping > _MOST_DAMPING:
                return
        network = trial
        errors = trial_errors
        damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
        yield network


def fit_network(rows: LabelledRows, units: int, steps: int, seed: int) -> Perceptron:
    """A network of that many hidden units, after at most that many steps."""
    network = Perceptron.random(rows.features.shape[1], units, seed)
    for improved in islice(levenberg_marquardt(network, rows.features, rows.drowsy), steps):
        network = improved
    return network


def search_size(
    rows: LabelledRows, folds: Sequence[Fold], sizes: Sequence[int], most_steps: int, seed: int
) -> tuple[int, int]:
    """The hidden size and number of steps with the least validation error. Of equals, the first."""
    errors = {}
    for units in sizes:
        best_steps = 1
        for steps, error in enumerate(islice(_validation_errors(rows, folds, units, seed), most_steps), start=1):
            errors[units, steps] = error
            if error < errors[units, best_steps]:
                best_steps = steps
            elif steps - best_steps >= _PATIENCE:
                break
    return min(errors, key=lambda choice: errors[choice])


def _validation_errors(rows: LabelledRows, folds: Sequence[Fold], units: int, seed: int) -> Iterator[float]:
    """The class-balanced squared error on the validation rows, after each step that all the folds take together."""
    drowsy = rows.validation_classes(folds)
    target = np.where(drowsy, 1.0, -1.0)
    weights = class_weights(drowsy)
    start = Perceptron.random(rows.features.shape[1], units, seed)
    networks = [start for _ in folds]
    trainings = [levenberg_marquardt(start, rows.features[fold.train], rows.drowsy[fold.train]) for fold in folds]
    while True:
        outputs = []
        for number, fold in enumerate(folds):
            networks[number] = next(trainings[number], networks[number])  # one that has converged stays as it is
            outputs.append(networks[number](rows.features[fold.validate]))
        yield float(np.mean(weights * (target - np.concatenate(outputs)) ** 2))
