"""Play each of a protocol's sounds by itself, for the operator's ear or a sound level meter."""

import time
from collections.abc import Iterator

from experiments.live.station.sound import levels_of, tone_of
from experiments.protocol.protocol import Protocol
from simulator.display import CarSound, Speaker
from simulator.display.sound.synthesis import a_weighted_db
from simulator.display.speaker import tone_burst

_RATE_HZ = 48_000
_STEP_S = 0.02


def play_levels(protocol: Protocol, seconds: float = 8.0) -> Iterator[str]:
    """Says what comes next, then plays it. Start low: the tone comes last."""
    settings = {(levels_of(own), tone_of(own.alerts)): name for name, own in protocol.in_conditions().items()}
    speaker = Speaker({tone for _, tone in settings})
    try:
        car = CarSound(levels for levels, _ in settings)
        for (levels, tone), name in settings.items():
            tone_db, where = a_weighted_db(tone_burst(_RATE_HZ, tone), _RATE_HZ), f"{name}: " * bool(name)
            for label, samples, on_strip in (
                ("Engine and road", levels.cruise(_RATE_HZ), False),
                ("The rumble strip", levels.strip(_RATE_HZ), True),
            ):
                if not samples.any():
                    yield f"{where}{label}: off."
                    continue
                above_db = a_weighted_db(samples, _RATE_HZ) - tone_db
                yield f"{where}{label}: {abs(above_db):.0f} dB(A) {'above' if above_db > 0 else 'below'} the tone."
                for step in range(round((seconds + 1) / _STEP_S)):
                    playing = step * _STEP_S < seconds
                    car.update(levels, _STEP_S, moving=playing and not on_strip, on_strip=playing and on_strip)
                    time.sleep(_STEP_S)
            yield f"{where}The tone, three times: {tone.pitch_hz:g} Hz, at {tone.level:g} of full scale."
            for _ in range(3):
                speaker.beep(tone)
                time.sleep(tone.duration_s + seconds / 8)
    finally:
        speaker.close()
