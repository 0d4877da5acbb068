"""Which of a recording's channels may show blinks, spindles and heartbeats."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from acquisition.channels.kinds import SCALP, columns_of
from acquisition.channels.names import electrode, position, words
from acquisition.streams import StreamInfo

SPINDLE_SITE = "POz"
_BLINK_SITE = "Fpz"
_MOST_TRIED = 4
"""Of channels of one kind. Each costs a pass over its samples."""
_FRONTAL_ROW = 2
"""The row of F3, Fz and F4, counted forwards from Cz."""
_FAR_OFF = (99, 99)
"""Where a channel without a known place is put, so that it is tried last."""
_VERTICAL = re.compile(r"\bv ?eog|eog ?(v|u|up(per)?|d|down|lower)\d?\b|vert")
_HORIZONTAL = re.compile(r"\bh ?eog|eog ?h\d?\b|horiz")
_MUSE_ELECTRODES = {"tp9", "af7", "af8", "tp10"}


class Channel(NamedTuple):
    """A stream's place among those given, and a column of that stream."""

    stream: int
    column: int


def blink_channels(infos: Sequence[StreamInfo]) -> list[list[Channel]]:
    """Groups of channels, each to be tried only if those before it show no blinks."""
    vertical = []
    other_eog = []
    for channel, label in _labels_of_kind(infos, "eog").items():
        if _VERTICAL.search(words(label)):
            vertical.append(channel)
        elif not _HORIZONTAL.search(words(label)):
            other_eog.append(channel)
    scalp = _labels_of_kind(infos, SCALP)
    frontal = [channel for channel in _by_distance(_BLINK_SITE, scalp) if is_frontal(scalp[channel])]
    groups = [vertical[:_MOST_TRIED], _behind_a_muses_ears(scalp), other_eog[:_MOST_TRIED] + frontal[:2]]
    return [group for group in groups if group]


def spindle_channels(infos: Sequence[StreamInfo]) -> list[Channel]:
    """The channel nearest to `SPINDLE_SITE`, and the next in case that one is faulty."""
    return _by_distance(SPINDLE_SITE, _labels_of_kind(infos, SCALP))[:2]


def heart_channels(infos: Sequence[StreamInfo]) -> list[Channel]:
    """The ECG leads."""
    return list(_labels_of_kind(infos, "ecg"))[:_MOST_TRIED]


def pulse_channels(infos: Sequence[StreamInfo]) -> list[Channel]:
    """The channels of a pulse wave (PPG), of which a sensor may have one for each colour of light."""
    return list(_labels_of_kind(infos, "ppg"))[:_MOST_TRIED]


def is_frontal(label: str) -> bool:
    place = position(label)
    return place is not None and place[1] >= _FRONTAL_ROW


def _behind_a_muses_ears(scalp: dict[Channel, str]) -> list[Channel]:
    """A Muse's reference is on the forehead, so its blinks are largest at TP9 and TP10."""
    if not {electrode(label) for label in scalp.values()} <= _MUSE_ELECTRODES:
        return []
    return [channel for channel, label in scalp.items() if electrode(label).startswith("tp")]


def _labels_of_kind(infos: Sequence[StreamInfo], kind: str) -> dict[Channel, str]:
    labels = {}
    for place, info in enumerate(infos):
        for column in columns_of(info, kind):
            labels[Channel(place, column)] = info.channels[column]
    return labels


def _by_distance(site: str, labels: dict[Channel, str]) -> list[Channel]:
    target = position(site) or _FAR_OFF
    return sorted(labels, key=lambda channel: math.dist(target, position(labels[channel]) or _FAR_OFF))
