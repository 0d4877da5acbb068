"""Plays each of a protocol's sounds by itself, for the operator's ear or a sound level meter."""

import time
from collections.abc import Iterator

from experiments.live.station.sound import levels_of, load_own_sound, tone_of
from experiments.protocol.protocol import Protocol
from experiments.session.alert_sound import read_alert_sound
from simulator.display import CarSound, Levels, Speaker, Tone
from simulator.display.sound.speaker import tone_burst
from simulator.display.sound.synthesis import Samples, a_weighted_db

_RATE_HZ = 48_000
"""The sampling rate at which levels are computed."""
_UPDATE_EVERY_S = 0.02
"""The car's sound fades in and out in steps, as it does from frame to frame."""
_SILENCE_AFTER_S = 1.0


def play_levels(protocol: Protocol, seconds: float = 8.0) -> Iterator[str]:
    """Yield a line that says what comes next, then play it for `seconds`. Alerts, which are loudest, come last."""
    condition_names: dict[tuple[Levels, Tone], str] = {}  # conditions that sound alike are played once
    for name, condition in protocol.in_conditions().items():
        condition_names[levels_of(condition), tone_of(condition.alerts)] = name
    speaker = Speaker({tone for _, tone in condition_names})
    try:
        car = CarSound(levels for levels, _ in condition_names)
        for (levels, tone), name in condition_names.items():
            for line in _play_condition(speaker, car, levels, tone, seconds):
                yield f"{name}: {line}" if name else line
        yield from _play_own_sounds(speaker, protocol, seconds)
    finally:
        speaker.close()


def _play_own_sounds(speaker: Speaker, protocol: Protocol, seconds: float) -> Iterator[str]:
    with_sound = [rules for rules in protocol.alerts_in_conditions if "sound" in rules.kinds]
    for rules in {(rules.sound_file, rules.tone_level): rules for rules in with_sound}.values():
        sound = read_alert_sound(rules)
        load_own_sound(speaker, rules)
        yield f"The sound {rules.sound_file}, with its peak at {rules.tone_level:g} of full scale."
        speaker.play(rules.sound_file, rules.tone_level)
        time.sleep(len(sound.samples) / sound.rate_hz + seconds / 8)


def _play_condition(speaker: Speaker, car: CarSound, levels: Levels, tone: Tone, seconds: float) -> Iterator[str]:
    cruise = levels.cruise(_RATE_HZ)
    yield f"Engine and road: {_compared_with_tone(cruise, tone)}."
    if cruise.any():
        _play_car(car, levels, seconds, on_strip=False)

    strip = levels.strip(_RATE_HZ)
    yield f"The rumble strip: {_compared_with_tone(strip, tone)}."
    if strip.any():
        _play_car(car, levels, seconds, on_strip=True)

    yield f"The tone, three times: {tone.pitch_hz:g} Hz, at {tone.level:g} of full scale."
    for _ in range(3):
        speaker.beep(tone)
        time.sleep(tone.duration_s + seconds / 8)


def _compared_with_tone(samples: Samples, tone: Tone) -> str:
    if not samples.any():
        return "off"
    above_db = a_weighted_db(samples, _RATE_HZ) - a_weighted_db(tone_burst(_RATE_HZ, tone), _RATE_HZ)
    side = "above" if above_db > 0 else "below"
    return f"{abs(above_db):.0f} dB(A) {side} the tone"


def _play_car(car: CarSound, levels: Levels, seconds: float, *, on_strip: bool) -> None:
    for step in range(round((seconds + _SILENCE_AFTER_S) / _UPDATE_EVERY_S)):
        playing = step * _UPDATE_EVERY_S < seconds
        car.update(levels, _UPDATE_EVERY_S, moving=playing and not on_strip, on_strip=playing and on_strip)
        time.sleep(_UPDATE_EVERY_S)
