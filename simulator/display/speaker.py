"""The warning tone."""

import io
import os
import wave
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pygame
from numpy.typing import NDArray

from acquisition.errors import InputError

TONE_HZ = 1750.0
TONE_S = 0.5
_RAMP_S = 0.01
_LEVEL = 0.7
_BUFFER_SAMPLES = 256


def tone_burst(rate_hz: int) -> NDArray[np.float64]:
    """The edges are raised cosines: a tone that starts at once also clicks, at every frequency."""
    time_s = np.arange(round(TONE_S * rate_hz)) / rate_hz
    edge = np.clip(np.minimum(time_s, time_s[-1] - time_s) / _RAMP_S, 0, 1)
    return np.asarray(_LEVEL * np.sin(np.pi / 2 * edge) ** 2 * np.sin(2 * np.pi * TONE_HZ * time_s))


@contextmanager
def _without_stderr() -> Iterator[None]:
    """Where there is no sound card, ALSA prints a screenful that would bury the one useful message."""
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)


class Speaker:
    def __init__(self) -> None:
        try:
            with _without_stderr():
                pygame.mixer.init(frequency=48_000, buffer=_BUFFER_SAMPLES)
        except (pygame.error, NotImplementedError) as error:
            raise InputError(
                f"No sound device could be opened ({error}). "
                "Connect speakers or headphones, or use alerts without a tone."
            ) from error
        granted = pygame.mixer.get_init()
        assert granted is not None
        rate_hz = granted[0]
        # As a WAV file, SDL converts it to whatever sample format and channels the device granted.
        file = io.BytesIO()
        with wave.open(file, "wb") as writer:
            writer.setparams((1, 2, rate_hz, 0, "NONE", ""))
            writer.writeframes(np.rint(tone_burst(rate_hz) * 32767).astype(np.int16).tobytes())
        file.seek(0)
        self._tone = pygame.mixer.Sound(file=file)

    def beep(self) -> None:
        """Starts the burst and returns at once."""
        # One channel: two overlapping bursts would add up to an unplanned loudness.
        pygame.mixer.Channel(0).play(self._tone)

    def close(self) -> None:
        pygame.mixer.quit()
