"""Where a playback stands."""

from dataclasses import dataclass

SLOWEST = 1 / 16
FASTEST = 1024.0
"""The range of speeds, as multiples of real time."""


@dataclass
class Playhead:
    """A time between 0 and `end_s`, which moves on at `speed` times real time unless it is paused."""

    end_s: float
    speed: float = 1.0
    time_s: float = 0.0
    paused: bool = False

    @property
    def at_end(self) -> bool:
        return self.time_s >= self.end_s

    def let_pass(self, seconds: float) -> None:
        if not self.paused:
            self.seek(self.time_s + seconds * self.speed)

    def seek(self, time_s: float) -> None:
        self.time_s = min(max(0.0, time_s), self.end_s)

    def change_speed(self, factor: float) -> None:
        self.speed = min(max(SLOWEST, self.speed * factor), FASTEST)
