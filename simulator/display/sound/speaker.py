"""The sound device, and the warning tone."""

import io
import os
import time
import wave
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pygame
from numpy.typing import NDArray

from acquisition.errors import InputError
from simulator.display.sound.synthesis import Samples

TONE_HZ = 1750.0
TONE_S = 0.5
_RAMP_S = 0.01
"""A tone that starts at once also clicks, at every frequency, so its edges are raised cosines of this length."""
_BUFFER_SAMPLES = 256
"""At 48 kHz this is 5 ms, by which a tone's start can be late."""


@dataclass(frozen=True)
class Tone:
    """A sine burst. `level` is its amplitude, as a share of the sound card's full scale."""

    pitch_hz: float = TONE_HZ
    duration_s: float = TONE_S
    level: float = 0.7


USUAL_TONE = Tone()


def tone_burst(rate_hz: int, tone: Tone = USUAL_TONE) -> NDArray[np.float64]:
    """Return a tone's samples, between -1 and 1."""
    time_s = np.arange(round(tone.duration_s * rate_hz)) / rate_hz
    edge = np.clip(np.minimum(time_s, time_s[-1] - time_s) / _RAMP_S, 0, 1)
    return np.asarray(tone.level * np.sin(np.pi / 2 * edge) ** 2 * np.sin(2 * np.pi * tone.pitch_hz * time_s))


@contextmanager
def _without_stderr() -> Iterator[None]:
    """Silence standard error. Without a sound card, ALSA prints a screenful that buries the one useful message."""
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


class Speaker:
    def __init__(self, tones: Iterable[Tone] = (USUAL_TONE,)) -> None:
        """Open the sound device, and make the `tones` now, so that none starts late."""
        try:
            with _without_stderr():
                pygame.mixer.init(frequency=48_000, buffer=_BUFFER_SAMPLES)
        except (pygame.error, NotImplementedError) as error:
            raise InputError(
                f"No sound device could be opened ({error}). "
                "Connect speakers or headphones, or use alerts without a tone."
            ) from error
        self._sounds = {tone: to_sound(tone_burst(mixer_rate_hz(), tone)) for tone in tones}
        self._recordings: dict[tuple[str, float], pygame.mixer.Sound] = {}

    def beep(self, tone: Tone = USUAL_TONE) -> None:
        """Start a tone, and return at once."""
        # One channel: two overlapping bursts would add up to an unplanned loudness.
        pygame.mixer.Channel(0).play(self._sounds[tone])

    def load(self, name: str, samples: Samples, rate_hz: int, level: float) -> None:
        """Make mono samples at any rate ready for `play`, with their peak at `level`, as a share of full scale."""
        from scipy.signal import resample_poly

        resampled = resample_poly(samples, mixer_rate_hz(), rate_hz)
        self._recordings[name, level] = to_sound(resampled * level / np.abs(resampled).max())

    def play(self, name: str, level: float) -> None:
        """Start a sound that was loaded, in place of any tone, and return at once."""
        pygame.mixer.Channel(0).play(self._recordings[name, level])

    def let_finish(self, longest_s: float) -> None:
        """Wait until the tone has ended, but no longer than `longest_s`."""
        until_s = time.monotonic() + longest_s
        while pygame.mixer.Channel(0).get_busy() and time.monotonic() < until_s:
            time.sleep(0.01)

    def close(self) -> None:
        pygame.mixer.quit()


def mixer_rate_hz() -> int:
    """Return the sampling rate that the open device granted."""
    granted = pygame.mixer.get_init()
    assert granted is not None
    return granted[0]


def to_sound(samples: Samples) -> pygame.mixer.Sound:
    """Turn mono samples between -1 and 1, at the mixer's rate, into a sound."""
    # As a WAV file, SDL converts it to whatever sample format and channels the device granted.
    file = io.BytesIO()
    with wave.open(file, "wb") as writer:
        writer.setnchannels(1)
        writer.setsampwidth(2)
        writer.setframerate(mixer_rate_hz())
        writer.writeframes(np.rint(samples * 32767).astype(np.int16).tobytes())
    file.seek(0)
    return pygame.mixer.Sound(file=file)
