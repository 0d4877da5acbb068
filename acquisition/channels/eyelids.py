"""An eye tracker's channels: which way an eyelid runs, and how the tracker says that it has lost the eye."""

import re
from collections.abc import Sequence

import numpy as np

from acquisition.channels.names import words
from acquisition.streams import Floats

_CLOSURE = re.compile(r"clos|shut|blink|^au45")
_CONFIDENCE = {"confidence", "conf", "quality", "q", "validity", "valid", "success", "tracked"}
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right", "0": "0", "1": "1", "2": "2"}
_OF_THE_LIDS = {"eye", "eyes", "lid", "eyelid", "opening", "openness", "aperture", "closure", "face", "tracking"}
# Detectors go by the words above, and their stored decisions must verify. So further words apply only on reading.
_FOUND = _CONFIDENCE | {"available", "availability", "detected", "found", "visible", "present", "ok"}
_LOST = {"lost", "missing", "invalid", "untracked"}
_FILLERS = {"is", "has", "flag", "average", "mean", "avg", "ear", "data", "diameter", "value", "detection", "status"}
LEAST_CONFIDENCE = 0.5
_HIGHEST_REAL_VALUE = 250.0
"""Eyelids come in metres, millimetres, pixels, shares or percent. Trackers write 255, 999 or 1e8 for a lost eye."""
_NEVER_AN_EYELID = 1e6
_MOST_STAND_INS = 3


def measures_closure(label: str) -> bool:
    """Whether the value rises as the eye shuts."""
    return bool(_CLOSURE.search(words(label)))


def is_confidence(label: str) -> bool:
    """Whether the channel says how well the lids are tracked. That of the gaze or the pupil falls as the eye shuts."""
    rest = _other_words(label)
    return bool(rest) and rest <= _CONFIDENCE


def confidences_of(label: str, labels: Sequence[str]) -> list[int]:
    """The columns that vouch for an eye: those of its side, or of no side."""
    return [column for column, other in enumerate(labels) if is_confidence(other) and _sides(other) <= _sides(label)]


def is_tracking_flag(label: str) -> bool:
    """Whether the channel is a confidence, or says in other words whether the eye was found or lost."""
    rest = _other_words(_spaced(label)) - _FILLERS
    return bool(rest) and (rest <= _FOUND or rest <= _LOST)


def flagged_as_lost(label: str, labels: Sequence[str], values: Floats) -> np.ndarray:
    """For each row of `values` (samples, labels), whether a flag that is no confidence says that this eye was lost."""
    lost = np.zeros(len(values), bool)
    for column, flag in enumerate(labels):
        if is_tracking_flag(flag) and not is_confidence(flag) and _sides(_spaced(flag)) <= _sides(_spaced(label)):
            says_lost = bool(_other_words(flag) & _LOST)
            lost |= values[:, column] > LEAST_CONFIDENCE if says_lost else values[:, column] < LEAST_CONFIDENCE
    return lost


def least_stand_in(values: Floats) -> float:
    """The size from which an eyelid's values stand for a lost eye: a few numbers, far above all the others."""
    sizes = np.unique(np.abs(values[np.isfinite(values)]))
    sizes = sizes[sizes < _NEVER_AN_EYELID]
    for place in range(max(_MOST_STAND_INS, len(sizes) - _MOST_STAND_INS), len(sizes)):
        if sizes[place] > max(_HIGHEST_REAL_VALUE, 2 * float(sizes[place - 1])):
            return float(sizes[place])
    return _NEVER_AN_EYELID


def _spaced(label: str) -> str:
    """Split Smart Eye's `LeftEyelidOpeningQ` into words, also where it has lost its capitals."""
    return re.sub(r"(?i)(eyelid)(opening)", r" \1 \2 ", label)


def _other_words(label: str) -> set[str]:
    return set(words(label).split()) - _OF_THE_LIDS - _SIDES.keys()


def _sides(label: str) -> set[str]:
    return {_SIDES[word] for word in words(label).split() if word in _SIDES}
