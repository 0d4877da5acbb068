"""All that the subject hears: tones, and the car."""

from collections.abc import Callable, Sequence

from acquisition.errors import InputError
from experiments.events import markers
from experiments.protocol.protocol import Alerts, Protocol
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import CarSound, Levels, Speaker, Tone
from simulator.road import DEPARTURE_DEVIATION

_LAST_TONE_S = 1.0
_BACK_IN_UNITS = 0.5
"""So that a car that rides the line does not make the strip stutter."""


def tone_of(rules: Alerts) -> Tone:
    return Tone(rules.tone_hz, rules.tone_s, rules.tone_level)


def levels_of(settings: Protocol) -> Levels:
    """A lab's own simulator makes its own noise."""
    sound = settings.sound
    return Levels() if settings.streams.vehicle else Levels(sound.engine, sound.road, sound.rumble_strip)


class StationSound:
    """Without a device it stays silent, unless the session cannot do without sound and that is not `optional`."""

    def __init__(
        self, settings: Sequence[Protocol], warn: Callable[[str], None], *, will_alert: bool, optional: bool
    ) -> None:
        self._speaker: Speaker | None = None
        self._car: CarSound | None = None
        self._on_strip = False
        tones = [tone_of(own.alerts) for own in settings if "tone" in own.alerts.kinds]
        uses = {block.sound for block in settings[0].blocks} - {"unused"}
        levels = {levels_of(own) for own in settings} - {Levels()}
        if not (tones or uses or levels):
            return
        try:
            self._speaker = Speaker({tone_of(own.alerts) for own in settings})
        except InputError as error:
            if tones and will_alert and not optional:
                raise InputError(
                    f"{error} This session's alerts need sound; for silent ones, give --alert visual."
                ) from error
            if "needed" in uses and not optional:
                raise InputError(
                    "No sound device could be opened, and a tone must end the rest with closed eyes. "
                    "Connect speakers or headphones, or take that block out."
                ) from error
            silent = "the car and " * bool(levels) + ("any tone" if uses else "any alert")
            warn(f"There is no sound device, so {silent} will be silent.")
        else:
            self._car = CarSound(levels) if levels else None

    @property
    def audible(self) -> bool:
        return self._speaker is not None

    def beep(self, rules: Alerts) -> None:
        if self._speaker:
            self._speaker.beep(tone_of(rules))

    def follow(self, runner: ProtocolRunner, passed_s: float, *, counting_down: bool) -> None:
        if self._car is None:
            return
        levels, edge = levels_of(runner.settings), DEPARTURE_DEVIATION - _BACK_IN_UNITS * self._on_strip
        on_strip = levels.rumble_strip > 0 and runner.driving and abs(runner.state.deviation) > edge
        if on_strip != self._on_strip and not runner.finished:
            runner.mark(markers.RUMBLE_STRIP_ON if on_strip else markers.RUMBLE_STRIP_OFF)
        self._on_strip = on_strip
        self._car.update(levels, passed_s, moving=runner.driving or counting_down, on_strip=on_strip)

    def close(self) -> None:
        if self._speaker:
            # A session may end with the tone that tells the subject to open their eyes.
            self._speaker.let_finish(_LAST_TONE_S)
            self._speaker.close()
