"""What the user says about channels, which overrules all that a source declares."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import TypeVar

from acquisition.channels.kinds import KINDS, names_scalp
from acquisition.channels.names import find
from acquisition.channels.units import microvolts_per
from acquisition.errors import InputError, suggest
from acquisition.streams import EEG, OTHER_TYPE, StreamInfo

ALL_EEG = ""
"""The key for a unit or a scale that holds for every EEG channel."""
_T = TypeVar("_T")


@dataclass(frozen=True)
class Overrides:
    """A key is a label, a pattern such as `EX*`, a number from 1 or a range such as `9-11`.

    Numbers count in the main stream, which is the EEG if there is one. `STREAM:` before a key names another.
    """

    names: Mapping[str, str] = field(default_factory=dict)
    kinds: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if ALL_EEG in self.units and microvolts_per(self.units[ALL_EEG]) is None:
            raise InputError(f"Unknown unit {self.units[ALL_EEG]!r}. Use V, mV, uV or nV; or LABEL=UNIT for others.")
        for kind in self.kinds.values():
            if kind not in KINDS:
                raise InputError(f"Unknown kind of channel {kind!r}. {suggest(kind, KINDS)}")
        for scale in self.scales.values():
            if not (math.isfinite(scale) and scale):
                raise InputError(f"A scale of {scale:g} would wipe a channel out. Give the size of one count.")

    @classmethod
    def of(
        cls,
        names: Mapping[str, str] | None = None,
        kinds: Mapping[str, str] | None = None,
        unit: str | Mapping[str, str] | None = None,
        scale: float | Mapping[str, float] | None = None,
    ) -> Overrides:
        """A single unit or scale is the EEG's."""
        return cls(
            names or {},
            {key: kind.strip().casefold() for key, kind in (kinds or {}).items()},
            {ALL_EEG: unit} if isinstance(unit, str) else unit or {},
            {ALL_EEG: scale} if isinstance(scale, int | float) else scale or {},
        )

    def labels(self, info: StreamInfo, *, main: bool) -> tuple[str, ...]:
        new = {i: name for key, name in self.names.items() for i in _select(key, info, info.channels, main)}
        return tuple(new.get(column, label) for column, label in enumerate(info.channels))

    def by_column(self, said: Mapping[str, _T], info: StreamInfo, *, main: bool) -> dict[int, _T]:
        """One of `kinds`, `units` and `scales`, for a stream. A key may use a channel's new label or its old one."""
        renamed = self.labels(info, main=main) if said else ()
        return {
            column: value
            for key, value in said.items()
            if key != ALL_EEG
            for column in _select(key, info, renamed, main) or _select(key, info, info.channels, main)
        }

    def changes(self, info: StreamInfo, *, main: bool) -> bool:
        """Whether anything but labels is said of the stream."""
        if info.type == EEG and (ALL_EEG in self.units or ALL_EEG in self.scales):
            return True
        return bool(self.by_column(dict.fromkeys((*self.kinds, *self.units, *self.scales)), info, main=main))

    def check(self, streams: Sequence[StreamInfo]) -> None:
        """Fail if a key fits no channel. The main stream comes first."""
        options = {"rename": self.names, "kind": self.kinds, "unit": self.units, "scale": self.scales}
        for option, key in ((option, key) for option, said in options.items() for key in said if key != ALL_EEG):
            if not any(self.by_column({key: True}, info, main=not n) for n, info in enumerate(streams)):
                held = "; ".join(f"{info.name} has {', '.join(info.channels)}" for info in streams)
                verb = "rename" if option == "rename" else f"give a {option} to"
                raise InputError(f"Cannot {verb} {key}: {held or 'there are no channels'}.")


def _select(key: str, info: StreamInfo, labels: Sequence[str], main: bool) -> list[int]:
    stream, _, rest = key.rpartition(":")
    if stream and stream.casefold() in (info.name.casefold(), info.type.casefold()):
        key, main = rest, True
    # A headset's streams of impedances or band powers carry the labels of its EEG.
    if not main and info.type != OTHER_TYPE and (names_scalp(key) or re.fullmatch(r"(?i)ch\d+", key)):
        return []
    if (column := find(key, labels)) is not None:
        return [column]
    if numbers := re.fullmatch(r"([1-9]\d{0,5})(?:-(\d{1,6}))?", key):
        first, last = int(numbers[1]), int(numbers[2] or numbers[1])
        return list(range(first - 1, last)) if main and last <= len(labels) else []
    return [i for i, label in enumerate(labels) if "*" in key and fnmatchcase(label.casefold(), key.casefold())]
