"""The rows that a classifier learns from, and ways to split them that keep near copies on one side."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from acquisition.streams import Floats
from detectors.core.detector import Examples

type Mask = NDArray[np.bool_]

FEWEST_OF_A_CLASS = 5
"""A floor that only keeps the classifiers from failing. A useful model needs far more."""
LEAST_GAP_S = 90.0
"""Targets are averaged over this long, so closer rows share their label even where they share no signal."""
_ROUNDING = 1e-12


class Fold(NamedTuple):
    """The rows to train on, and those to validate on. A row in neither is too near the validation rows."""

    train: Mask
    validate: Mask


@dataclass(frozen=True)
class LabelledRows:
    """`features` (rows, features), and each row's class, time, session and subject. A session's rows are in order."""

    features: Floats
    drowsy: Mask
    times: Floats
    sessions: NDArray[np.int64]
    subjects: NDArray[np.int64]

    @classmethod
    def gather(cls, examples: Sequence[Examples], detector_name: str) -> LabelledRows:
        """All usable rows that have a class. Both classes must be there."""
        features, drowsy, times = [], [], []
        for session in examples:
            rows = session.usable & np.isfinite(session.drowsy)
            features.append(session.features[rows])
            drowsy.append(session.drowsy[rows] > 0)
            times.append(session.times[rows])
        all_drowsy = np.concatenate([np.empty(0, bool), *drowsy])
        _require_both_classes(all_drowsy, detector_name)
        sessions = np.repeat(np.arange(len(examples)), [len(part) for part in times])
        _, subject_of_session = np.unique([session.subject for session in examples], return_inverse=True)
        return cls(np.concatenate(features), all_drowsy, np.concatenate(times), sessions, subject_of_session[sessions])

    def __getitem__(self, rows: Mask | NDArray[np.int64]) -> LabelledRows:
        return LabelledRows(**{name: values[rows] for name, values in vars(self).items()})

    def balanced(self, max_rows: int, seed: int) -> LabelledRows:
        """A random draw of as many awake rows as drowsy ones."""
        awake = np.flatnonzero(~self.drowsy)
        drowsy = np.flatnonzero(self.drowsy)
        count = min(max_rows // 2, len(awake), len(drowsy))
        random = np.random.default_rng(seed)
        drawn = [random.choice(awake, count, replace=False), random.choice(drowsy, count, replace=False)]
        return self[np.sort(np.concatenate(drawn))]

    def standardised(self) -> tuple[LabelledRows, Floats, Floats]:
        """The rows with each feature at mean 0 and deviation 1, and the centre and scale that did it."""
        centre = self.features.mean(axis=0)
        scale = spread(self.features)
        return replace(self, features=(self.features - centre) / scale), centre, scale

    def folds(self, count: int, gap_s: float) -> list[Fold]:
        """Split by subject, else by session, else into stretches of time with a gap. Empty if none of those will do.

        Neighbouring rows are near copies, so a random split would reward whatever memorises them. A fold is kept
        if it has both classes to train on, and a way to split if its folds validate on both between them.
        """
        ways = (_by_group(self.subjects, count), _by_group(self.sessions, count), self._by_time(count, gap_s))
        for way in ways:
            folds = [fold for fold in way if fold.validate.any() and _has_both(self.drowsy[fold.train])]
            if folds and _has_both(self.validation_classes(folds)):
                return folds
        return []

    def validation_classes(self, folds: Sequence[Fold]) -> Mask:
        """The classes of each fold's validation rows, fold after fold."""
        return np.concatenate([self.drowsy[fold.validate] for fold in folds])

    def _by_time(self, count: int, gap_s: float) -> Iterator[Fold]:
        # Each class is cut into its own stretches, since all the drowsy rows often lie at the end of the drive.
        awake_stretches = np.array_split(np.flatnonzero(~self.drowsy), count)
        drowsy_stretches = np.array_split(np.flatnonzero(self.drowsy), count)
        gap_s = max(gap_s, LEAST_GAP_S)
        for awake, drowsy in zip(awake_stretches, drowsy_stretches, strict=True):
            validate = np.zeros(len(self.times), bool)
            validate[awake] = True
            validate[drowsy] = True
            yield Fold(~self._near(awake, gap_s) & ~self._near(drowsy, gap_s), validate)

    def _near(self, stretch: NDArray[np.intp], gap_s: float) -> Mask:
        """The rows within a stretch of rows, or within `gap_s` of it in the same session."""
        near = np.zeros(len(self.times), bool)
        for session in np.unique(self.sessions[stretch]):
            times = self.times[stretch[self.sessions[stretch] == session]]
            distance_s = np.maximum(times[0] - self.times, self.times - times[-1])
            near |= (self.sessions == session) & (distance_s <= gap_s)
        return near


def spread(features: Floats) -> Floats:
    """Each column's standard deviation, or 1 where it is constant."""
    deviation = features.std(axis=0)
    return np.where(deviation > _ROUNDING * (1 + np.abs(features).max(axis=0)), deviation, 1.0)


def class_weights(drowsy: Mask) -> Floats:
    """A weight for each row, with a mean of 1, that gives both classes the same total."""
    share = drowsy.mean()
    weights: Floats = np.where(drowsy, 0.5 / share, 0.5 / (1 - share))
    return weights


def _require_both_classes(drowsy: Mask, detector_name: str) -> None:
    drowsy_rows = int(drowsy.sum())
    awake_rows = len(drowsy) - drowsy_rows
    if min(drowsy_rows, awake_rows) >= FEWEST_OF_A_CLASS:
        return
    cause = "one class only" if len(drowsy) and not _has_both(drowsy) else "too few usable epochs"
    raise InputError(
        f"{detector_name} cannot be trained on {cause}: {awake_rows} epochs are awake and {drowsy_rows} "
        f"drowsy, and it needs {FEWEST_OF_A_CLASS} of each. Add sessions that hold both states."
    )


def _by_group(groups: NDArray[np.int64], count: int) -> Iterator[Fold]:
    fold_of_row = np.unique(groups, return_inverse=True)[1] % count
    for fold in range(count):
        yield Fold(fold_of_row != fold, fold_of_row == fold)


def _has_both(drowsy: Mask) -> bool:
    return bool(drowsy.any() and not drowsy.all())
