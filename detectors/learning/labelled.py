"""The rows that a classifier learns from, and honest ways to split them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.core.detector import Examples

Mask = NDArray[np.bool_]
Fold = tuple[Mask, Mask]
"""The rows to fit on, and the rows to validate on."""

FEWEST_OF_A_CLASS = 5
LEAST_GAP_S = 90.0
"""Targets are averaged over this long, so closer rows share their label even where they share no signal."""


@dataclass(frozen=True)
class LabelledRows:
    """`features` (rows, features), and each row's class and origin. A session's rows are in time order."""

    features: Floats
    drowsy: Mask
    times: Floats
    sessions: NDArray[np.int64]
    subjects: NDArray[np.int64]

    @classmethod
    def gather(cls, examples: Sequence[Examples], detector_name: str) -> LabelledRows:
        """All usable rows that have a class. Both classes must be there."""
        kept = [e.usable & np.isfinite(e.drowsy) for e in examples]
        drowsy = [e.drowsy[rows] > 0 for e, rows in zip(examples, kept, strict=True)]
        total, positive = sum(map(len, drowsy)), sum(int(part.sum()) for part in drowsy)
        if (fewest := min(positive, total - positive)) < FEWEST_OF_A_CLASS:
            cause = "one class only" if total and not fewest else "too few usable epochs"
            raise InputError(
                f"{detector_name} cannot be trained on {cause}: {total - positive} epochs are awake and {positive} "
                f"drowsy, and it needs {FEWEST_OF_A_CLASS} of each. Add sessions that hold both states."
            )
        sessions = np.repeat(np.arange(len(examples)), [len(part) for part in drowsy])
        return cls(
            np.concatenate([e.features[rows] for e, rows in zip(examples, kept, strict=True)]),
            np.concatenate(drowsy),
            np.concatenate([e.times[rows] for e, rows in zip(examples, kept, strict=True)]),
            sessions,
            np.unique([e.subject for e in examples], return_inverse=True)[1][sessions],
        )

    def __getitem__(self, rows: Mask | NDArray[np.int64]) -> LabelledRows:
        return LabelledRows(**{name: values[rows] for name, values in vars(self).items()})

    def balanced(self, max_rows: int, seed: int) -> LabelledRows:
        """A random draw of as many awake rows as drowsy ones."""
        classes = [np.flatnonzero(self.drowsy == state) for state in (False, True)]
        count, random = min(max_rows // 2, *map(len, classes)), np.random.default_rng(seed)
        return self[np.sort(np.concatenate([random.choice(rows, count, replace=False) for rows in classes]))]

    def standardised(self) -> tuple[LabelledRows, Floats, Floats]:
        """With each feature at mean 0 and deviation 1; and the centre and scale that did it."""
        centre, scale = self.features.mean(axis=0), spread(self.features)
        return replace(self, features=(self.features - centre) / scale), centre, scale

    def folds(self, count: int, gap_s: float) -> list[Fold]:
        """Split by subject, else by session, else into stretches of time with a gap; empty if nothing will do.

        Neighbouring rows are near copies, so a random split would reward whatever memorises them. A fold is kept
        if it has both classes to fit on, and a way to split if its folds validate on both between them.
        """
        ways = (_by_group(self.subjects, count), _by_group(self.sessions, count), self._by_time(count, gap_s))
        for way in ways:
            folds = [(fit, check) for fit, check in way if check.any() and _both(self.drowsy[fit])]
            if folds and _both(np.concatenate([self.drowsy[check] for _, check in folds])):
                return folds
        return []

    def _by_time(self, count: int, gap_s: float) -> Iterator[Fold]:
        # Each class is cut into its own stretches, since all the drowsy rows often lie at the end of the drive.
        stretches = [np.array_split(np.flatnonzero(self.drowsy == state), count) for state in (False, True)]
        for pair in zip(*stretches, strict=True):
            check, near = np.zeros((2, len(self.times)), bool)
            for stretch in pair:
                check[stretch] = True
                for session in np.unique(self.sessions[stretch]):
                    times = self.times[stretch[self.sessions[stretch] == session]]
                    distance_s = np.maximum(times[0] - self.times, self.times - times[-1])
                    near |= (self.sessions == session) & (distance_s <= max(gap_s, LEAST_GAP_S))
            yield ~near, check


def spread(features: Floats) -> Floats:
    """Each column's standard deviation, or 1 where it is constant."""
    deviation = features.std(axis=0)
    return np.where(deviation > 1e-12 * (1 + np.abs(features).max(axis=0)), deviation, 1.0)


def class_weights(drowsy: Mask) -> Floats:
    """A weight a row, of mean 1, that gives both classes the same say."""
    share = drowsy.mean()
    weights: Floats = np.where(drowsy, 0.5 / share, 0.5 / (1 - share))
    return weights


def _by_group(groups: NDArray[np.int64], count: int) -> Iterator[Fold]:
    numbers = np.unique(groups, return_inverse=True)[1] % count
    for number in range(count):
        yield numbers != number, numbers == number


def _both(drowsy: Mask) -> bool:
    return bool(drowsy.any() and not drowsy.all())
