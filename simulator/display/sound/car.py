"""Playing the engine, the road and the rumble strip."""

from collections.abc import Iterable
from dataclasses import dataclass

import pygame

from simulator.display.sound import synthesis
from simulator.display.sound.speaker import mixer_rate_hz, to_sound

_CRUISE_FADE_S = 0.6
_STRIP_FADE_S = 0.08
_LONGEST_STEP_S = 0.02
"""After a late frame, a fade goes on from where it was, since a jump in volume would click."""


@dataclass(frozen=True)
class Levels:
    """Each sound's peak, as a share of the sound card's full scale."""

    engine: float = 0.0
    road: float = 0.0
    rumble_strip: float = 0.0

    def cruise(self, rate_hz: int) -> synthesis.Samples:
        return self.engine * synthesis.engine(rate_hz) + self.road * synthesis.road(rate_hz)

    def strip(self, rate_hz: int) -> synthesis.Samples:
        return self.rumble_strip * synthesis.rumble_strip(rate_hz)


class _Loop:
    """Plays one looping sound at a time on a mixer channel.

    It fades by steps of the channel's volume, which unlike the mixer's own fades can turn round halfway.
    """

    def __init__(self, channel: int, fade_s: float) -> None:
        self._channel = pygame.mixer.Channel(channel)
        self._fade_s = fade_s
        self._sound: pygame.mixer.Sound | None = None
        self._volume = 0.0

    def follow(self, wanted: pygame.mixer.Sound | None, dt_s: float) -> None:
        """Fade towards the wanted sound, by way of silence if another is playing."""
        if self._volume == 0 and wanted is not self._sound:
            self._change_to(wanted)
        step = min(dt_s, _LONGEST_STEP_S) / self._fade_s
        if wanted is not None and wanted is self._sound:
            volume = min(1.0, self._volume + step)
        else:
            volume = max(0.0, self._volume - step)
        if volume != self._volume:
            self._volume = volume
            self._channel.set_volume(volume)

    def _change_to(self, sound: pygame.mixer.Sound | None) -> None:
        self._sound = sound
        self._channel.set_volume(0.0)
        if sound is None:
            self._channel.stop()
        else:
            self._channel.play(sound, loops=-1)


class CarSound:
    """Plays the car's sounds on an open `Speaker`. All of `all_levels` are made now, so that none holds up a frame."""

    def __init__(self, all_levels: Iterable[Levels]) -> None:
        self._cruises: dict[Levels, pygame.mixer.Sound] = {}
        self._strips: dict[Levels, pygame.mixer.Sound] = {}
        for levels in set(all_levels):
            if levels.engine or levels.road:
                self._cruises[levels] = to_sound(levels.cruise(mixer_rate_hz()))
            if levels.rumble_strip:
                self._strips[levels] = to_sound(levels.strip(mixer_rate_hz()))
        self._cruise = _Loop(1, _CRUISE_FADE_S)  # channel 0 is the tone's
        self._strip = _Loop(2, _STRIP_FADE_S)

    def update(self, levels: Levels, dt_s: float, *, moving: bool, on_strip: bool) -> None:
        self._cruise.follow(self._cruises.get(levels) if moving else None, dt_s)
        self._strip.follow(self._strips.get(levels) if on_strip else None, dt_s)
