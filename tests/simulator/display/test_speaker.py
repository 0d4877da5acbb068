import numpy as np
import pygame
import pytest

from acquisition.errors import InputError
from simulator.display import Speaker
from simulator.display.sound.speaker import TONE_S, Tone, tone_burst


@pytest.mark.parametrize(("rate_hz", "size", "channels"), [(22_050, 8, 1), (44_100, -16, 2), (96_000, 32, 6)])
def test_the_tone_is_1750_hz_in_any_mixer_format(rate_hz, size, channels):
    pygame.mixer.init(rate_hz, size, channels, allowedchanges=0)
    speaker = Speaker()
    try:
        speaker.beep()
        samples = pygame.sndarray.array(pygame.mixer.Channel(0).get_sound()).astype(float)
    finally:
        speaker.close()
    first = samples.reshape(len(samples), -1)[:, 0]
    assert len(first) / rate_hz == pytest.approx(TONE_S, abs=0.002)
    peak = np.abs(np.fft.rfft(first - first.mean())).argmax()
    assert peak * rate_hz / len(first) == pytest.approx(1750, abs=2)


def test_the_burst_starts_and_ends_without_a_click():
    burst = np.abs(tone_burst(48_000))
    assert max(burst[:48].max(), burst[-48:].max()) < 0.03 * burst.max()


def test_no_sound_device_names_the_remedy(monkeypatch):
    monkeypatch.setenv("SDL_AUDIODRIVER", "absent")
    with pytest.raises(InputError, match="Connect speakers"):
        Speaker()


def test_a_tone_has_the_pitch_length_and_level_that_it_is_given():
    burst = tone_burst(48_000, Tone(pitch_hz=440, duration_s=1, level=0.2))
    assert (len(burst), np.abs(np.fft.rfft(burst)).argmax(), burst.max().round(3)) == (48_000, 440, 0.2)
