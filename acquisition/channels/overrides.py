"""What the user says about channels, which overrules all that a source declares."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from acquisition.channels.kinds import KINDS, names_scalp
from acquisition.channels.names import find
from acquisition.channels.units import microvolts_per
from acquisition.errors import InputError, suggest
from acquisition.streams import EEG, OTHER_TYPE, StreamInfo

ALL_EEG = ""
"""The key for a unit or a scale that holds for every EEG channel."""
_NUMBERS = re.compile(r"([1-9]\d{0,5})(?:-(\d{1,6}))?")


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
        if isinstance(unit, str):
            unit = {ALL_EEG: unit}
        if isinstance(scale, int | float):
            scale = {ALL_EEG: scale}
        plain_kinds = {key: kind.strip().casefold() for key, kind in (kinds or {}).items()}
        return cls(names or {}, plain_kinds, unit or {}, scale or {})

    def labels(self, info: StreamInfo, *, main: bool) -> tuple[str, ...]:
        """The stream's labels after renaming."""
        labels = list(info.channels)
        for key, name in self.names.items():
            for column in _select(key, info, info.channels, main):
                labels[column] = name
        return tuple(labels)

    def by_column[T](self, said: Mapping[str, T], info: StreamInfo, *, main: bool) -> dict[int, T]:
        """One of `kinds`, `units` and `scales`, for a stream. A key may use a channel's new label or its old one."""
        if not said:
            return {}
        renamed = self.labels(info, main=main)
        by_column: dict[int, T] = {}
        for key, value in said.items():
            if key != ALL_EEG:
                columns = _select(key, info, renamed, main) or _select(key, info, info.channels, main)
                by_column.update(dict.fromkeys(columns, value))
        return by_column

    def changes(self, info: StreamInfo, *, main: bool) -> bool:
        """Whether anything but labels is said of the stream."""
        if info.type == EEG and (ALL_EEG in self.units or ALL_EEG in self.scales):
            return True
        return bool(self.by_column(dict.fromkeys((*self.kinds, *self.units, *self.scales)), info, main=main))

    def check(self, streams: Sequence[StreamInfo]) -> None:
        """Fail if a key fits no channel. The main stream comes first."""
        actions = {
            "rename": self.names,
            "give a kind to": self.kinds,
            "give a unit to": self.units,
            "give a scale to": self.scales,
        }
        for action, said in actions.items():
            for key in said:
                if key != ALL_EEG and not self._fits(key, streams):
                    held = "; ".join(f"{info.name} has {', '.join(info.channels)}" for info in streams)
                    raise InputError(f"Cannot {action} {key}: {held or 'there are no channels'}.")

    def _fits(self, key: str, streams: Sequence[StreamInfo]) -> bool:
        return any(self.by_column({key: True}, info, main=place == 0) for place, info in enumerate(streams))


def _select(key: str, info: StreamInfo, labels: Sequence[str], main: bool) -> list[int]:
    """The columns that a key means."""
    stream, _, rest = key.rpartition(":")
    if stream and stream.casefold() in (info.name.casefold(), info.type.casefold()):
        return _select_in_stream(rest, labels, numbered=True)
    # A headset's streams of impedances or band powers carry the labels of its EEG.
    if not main and info.type != OTHER_TYPE and (names_scalp(key) or re.fullmatch(r"(?i)ch\d+", key)):
        return []
    return _select_in_stream(key, labels, numbered=main)


def _select_in_stream(key: str, labels: Sequence[str], *, numbered: bool) -> list[int]:
    named = find(key, labels)
    if named is not None:
        return [named]
    if "*" in key:
        return [column for column, label in enumerate(labels) if fnmatchcase(label.casefold(), key.casefold())]
    numbers = _NUMBERS.fullmatch(key)
    if not numbers or not numbered:
        return []
    last = int(numbers[2] or numbers[1])
    return list(range(int(numbers[1]) - 1, last)) if last <= len(labels) else []
