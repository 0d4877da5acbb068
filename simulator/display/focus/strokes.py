"""Keys going down and up, whichever window they go to. Only those that a subject uses are told apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

TEXT = "text"
MODIFIER = "modifier"
UP_OR_DOWN = "up or down"
NO_KEY = ""
"""Stands for keys that neither steer nor type, such as the volume's."""
DIGITS = tuple("1234567890")


@dataclass(frozen=True)
class Stroke:
    """A key going down or up. `key` is `left`, `right`, `a`, `d`, `space`, a digit, or a kind of key from above."""

    key: str
    down: bool
    device: int = 0


class KeySource(Protocol):
    def read(self) -> list[Stroke]:
        """Return what happened since the last call. It never waits for a key."""

    def close(self) -> None: ...


class PolledKeys:
    """Makes strokes for a system that only says which keys are down. All keyboards count as one."""

    def __init__(self, codes_down: Callable[[], set[int]], names: Mapping[int, str]) -> None:
        self._codes_down = codes_down
        self._names = names
        self._down = codes_down()

    def read(self) -> list[Stroke]:
        before = self._down
        self._down = self._codes_down()
        changed = sorted(before ^ self._down)
        return [Stroke(self._names.get(code, TEXT), code in self._down) for code in changed]

    def close(self) -> None:
        pass
