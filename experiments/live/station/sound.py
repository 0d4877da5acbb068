"""All that the subject hears: tones, and the car."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from acquisition.errors import InputError
from experiments.events import markers
from experiments.protocol.protocol import Alerts, Protocol
from experiments.session.alert_sound import read_alert_sound
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import CarSound, Levels, Speaker, Tone
from simulator.road import DEPARTURE_DEVIATION

_LAST_TONE_S = 1.0
"""A session may end with the tone that tells the subject to open their eyes. It is given this long to finish."""
_STRIP_HYSTERESIS_UNITS = 0.5
"""The strip sounds until the car is this far back inside, so that a car that rides the line makes no stutter."""


def tone_of(rules: Alerts) -> Tone:
    return Tone(rules.tone_hz, rules.tone_s, rules.tone_level)


def load_own_sound(speaker: Speaker, rules: Alerts) -> None:
    """Make the lab's own sound ready to be played, if the rules have one."""
    if "sound" in rules.kinds:
        sound = read_alert_sound(rules)
        speaker.load(rules.sound_file, sound.samples, sound.rate_hz, rules.tone_level)


def levels_of(settings: Protocol) -> Levels:
    """Return the levels of the car's sounds. They are zero for a lab's own simulator, which makes its own noise."""
    sound = settings.sound
    return Levels() if settings.streams.vehicle else Levels(sound.engine, sound.road, sound.rumble_strip)


@dataclass(frozen=True)
class _SoundUses:
    """What a protocol uses sound for. A block may sound a tone without needing one."""

    alert_tone: bool
    block_tone: bool
    block_needs_tone: bool
    car_levels: set[Levels]

    @classmethod
    def of(cls, conditions: Sequence[Protocol]) -> _SoundUses:
        by_blocks = {block.sound for block in conditions[0].blocks} - {"unused"}
        return cls(
            alert_tone=any(condition.alerts.is_audible for condition in conditions),
            block_tone=bool(by_blocks),
            block_needs_tone="needed" in by_blocks,
            car_levels={levels_of(condition) for condition in conditions} - {Levels()},
        )


def _refuse_if_sound_is_needed(uses: _SoundUses, error: InputError, *, will_alert: bool) -> None:
    if uses.alert_tone and will_alert:
        raise InputError(f"{error} This session's alerts need sound; for silent ones, give --alert visual.") from error
    if uses.block_needs_tone:
        raise InputError(
            "No sound device could be opened, and a tone must end the rest with closed eyes. "
            "Connect speakers or headphones, or take that block out."
        ) from error


def _silence_warning(uses: _SoundUses) -> str:
    silent = "any tone" if uses.block_tone else "any alert"
    if uses.car_levels:
        silent = f"the car and {silent}"
    return f"There is no sound device, so {silent} will be silent."


class StationSound:
    """Plays the tones and the car's sounds. `conditions` are the protocol as each of its conditions has it.

    Without a sound device it warns and stays silent. A session that needs sound is refused, unless sound is
    `optional`.
    """

    def __init__(
        self, conditions: Sequence[Protocol], warn: Callable[[str], None], *, will_alert: bool, optional: bool
    ) -> None:
        self._speaker: Speaker | None = None
        self._car: CarSound | None = None
        self._on_strip = False
        uses = _SoundUses.of(conditions)
        if not (uses.alert_tone or uses.block_tone or uses.car_levels):
            return
        try:
            self._speaker = Speaker({tone_of(condition.alerts) for condition in conditions})
        except InputError as error:
            if not optional:
                _refuse_if_sound_is_needed(uses, error, will_alert=will_alert)
            warn(_silence_warning(uses))
            return
        for condition in conditions:
            load_own_sound(self._speaker, condition.alerts)
        if uses.car_levels:
            self._car = CarSound(uses.car_levels)

    @property
    def audible(self) -> bool:
        return self._speaker is not None

    def alert(self, rules: Alerts) -> None:
        """Start what an alert has to be heard, if anything."""
        if "tone" in rules.kinds:
            self.beep(rules)
        elif "sound" in rules.kinds and self._speaker:
            self._speaker.play(rules.sound_file, rules.tone_level)

    def beep(self, rules: Alerts) -> None:
        if self._speaker:
            self._speaker.beep(tone_of(rules))

    def follow(self, runner: ProtocolRunner, passed_s: float, *, counting_down: bool) -> None:
        """Bring the car's sounds up to date, and mark where the rumble strip begins and ends."""
        if self._car is None:
            return
        levels = levels_of(runner.settings)
        edge = DEPARTURE_DEVIATION
        if self._on_strip:
            edge -= _STRIP_HYSTERESIS_UNITS
        on_strip = levels.rumble_strip > 0 and runner.driving and abs(runner.state.deviation) > edge
        if on_strip != self._on_strip and not runner.finished:
            runner.mark(markers.RUMBLE_STRIP_ON if on_strip else markers.RUMBLE_STRIP_OFF)
        self._on_strip = on_strip
        self._car.update(levels, passed_s, moving=runner.driving or counting_down, on_strip=on_strip)

    def close(self) -> None:
        if self._speaker:
            self._speaker.let_finish(_LAST_TONE_S)
            self._speaker.close()
