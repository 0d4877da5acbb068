"""Channel names: matching the many spellings of an electrode, and deriving one channel from others."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from acquisition.errors import InputError
from acquisition.streams import StreamInfo

_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_ROWS = {"fp": 4, "af": 3, "f": 2, "fc": 1, "ft": 1, "c": 0, "t": 0, "cp": -1, "tp": -1, "p": -2, "po": -3, "o": -4}
"""Each row of the 10–10 system, in steps forward from the vertex."""
_FAR_AWAY = (99, 99)
_ELECTRODE = re.compile(rf"({'|'.join(_ROWS)})(z|\d{{1,2}})")
_COMMON_REFERENCE = re.compile(r"[-_:/ ](ref|le|re|avg|av|ar|[am][12]|a1a2|m1m2)$")


def electrode(label: str) -> str:
    """The bare, lower-case, modern name in a label: `EEG T5-Ref` gives `p7`."""
    name = _COMMON_REFERENCE.sub("", _plain(label))
    return _OLD_NAMES.get(name, name)


def words(label: str) -> str:
    """Lower-case words with one space between: `SteeringWheel_Angle` gives `steering wheel angle`."""
    return re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label).casefold()).strip()


def _plain(label: str) -> str:
    return re.sub(r"^eeg[ _.:-]+", "", label.strip().casefold()).rstrip(".")


def _matches(name: str, labels: Sequence[str]) -> list[int]:
    """The labels that are the name exactly, or else but for case and `EEG`, or else the same electrode."""
    if name in labels:
        return [column for column, label in enumerate(labels) if label == name]
    plain = _plain(name)
    alike = [column for column, label in enumerate(labels) if _plain(label) == plain]
    modern = _OLD_NAMES.get(plain, plain)
    return alike or [column for column, label in enumerate(labels) if electrode(label) == modern]


def find(name: str, labels: Sequence[str]) -> int | None:
    """The column that `name` means, if any. Several candidates are an error, never a silent choice."""
    found = _matches(name, labels)
    if len(found) > 1:
        raise InputError(
            f"Channel {name} could mean {' or '.join(labels[i] for i in found)}. "
            "Give its full label, or tell them apart with --rename."
        )
    return found[0] if found else None


@dataclass(frozen=True)
class Derivation:
    """One column, minus the mean of `minus`."""

    column: int
    minus: tuple[int, ...] = ()


def derive(name: str, labels: Sequence[str]) -> Derivation | None:
    """How to get `name`: as it was recorded, or as a bipolar pair such as `O1-O2`."""
    column = find(name, labels)
    if column is not None:
        return Derivation(column)
    pair = _bipolar_pair(name, labels)
    if pair or electrode(name) == _plain(name):
        return pair
    # A model trained on "O1-Ref" still means O1 where the label is bare.
    column = find(electrode(name), labels)
    return None if column is None else Derivation(column)


def _bipolar_pair(name: str, labels: Sequence[str]) -> Derivation | None:
    first, dash, second = name.partition("-")
    plus = find(first, labels) if dash else None
    if plus is None:
        return None
    minus = find(second, labels)
    return None if minus is None else Derivation(plus, (minus,))


def require(name: str, info: StreamInfo) -> Derivation:
    """Derive a channel, or say which ones the stream has."""
    derivation = derive(name, info.channels)
    if derivation:
        return derivation
    raise InputError(
        f"Channel {name} is not in the {info.type} stream, which has {', '.join(info.channels)}. "
        "Choose among them with --channels when training, or relabel them with --rename."
    )


def position(label: str) -> tuple[float, float] | None:
    """Place on the 10–10 grid (steps to the right, steps forward); a bipolar pair takes its first electrode's."""
    match = _ELECTRODE.fullmatch(electrode(_plain(label).split("-")[0]))
    if not match:
        return None
    number = 0 if match[2] == "z" else int(match[2])
    is_left = number % 2 == 1
    to_the_right = -(number + 1) / 2 if is_left else number / 2
    return to_the_right, _ROWS[match[1]]


def nearest(name: str, labels: Sequence[str]) -> str:
    """The label closest to `name` on the scalp; the first one where none has a known place."""
    target = position(name) or (0, 0)
    return min(labels, key=lambda label: math.dist(target, position(label) or _FAR_AWAY))
