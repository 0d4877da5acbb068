"""Two ways to get a picture into a window, and the trial that settles which of them works here."""

import os
import statistics
import time
from collections.abc import Callable, Sequence
from itertools import pairwise

import pygame
from pygame._sdl2 import error as sdl_error
from pygame._sdl2.video import Renderer, Texture

from simulator.display.screen.choice import INVISIBLE_DRIVERS

Size = tuple[int, int]
Meanwhile = Callable[[], None]
"""Is called between the parts of a long job, so that input need not wait for its end."""

_MOST_ROWS, _FEWER_ROWS = 1200, 720
_WARM_UP, _TRIAL = 8, 40
_UNDECLARED_HZ = 60
_USUAL_HZ = (50, 60, 72, 75, 85, 90, 100, 120, 144, 165, 240)
"""What a screen that declares no rate is believed to have."""


def drawn_size(size: Size, most_rows: int | None = None) -> Size:
    """A large window is drawn at a whole fraction of its size, which scales evenly."""
    usual = round(size[1] / _FEWER_ROWS) if size[1] > _MOST_ROWS else 1
    divisor = -(-size[1] // most_rows) if most_rows else usual
    return size[0] // divisor, size[1] // divisor


class ProcessorOutput:
    """The processor scales and copies. It works everywhere, and never waits for the screen."""

    name = "processor"
    refresh_s: float | None = None

    def __init__(self, window: pygame.Window) -> None:
        self.window = window
        window.get_surface()

    def load(self, picture: pygame.Surface) -> None:
        target = self.window.get_surface()
        if target.get_size() == picture.get_size():
            target.blit(picture, (0, 0))
        elif (target.get_bitsize(), target.get_masks()) == (picture.get_bitsize(), picture.get_masks()):
            pygame.transform.scale(picture, target.get_size(), target)
        else:
            target.blit(pygame.transform.scale(picture, target.get_size()), (0, 0))

    def show(self) -> None:
        self.window.flip()

    def close(self) -> None:
        self.window.destroy()


class CardOutput:
    """The graphics card scales. `refresh_s` is set once `show` has been seen to wait for the screen."""

    name = "graphics card"
    refresh_s: float | None = None

    def __init__(self, window: pygame.Window, *, vsync: bool) -> None:
        self.window, self._renderer = window, Renderer(window, accelerated=1, vsync=vsync)
        self._texture: Texture | None = None

    def load(self, picture: pygame.Surface) -> None:
        if self._texture is None or self._texture.get_rect().size != picture.get_size():
            self._texture = Texture.from_surface(self._renderer, picture)
        else:
            self._texture.update(picture)
        self._renderer.clear()
        self._texture.draw()

    def show(self) -> None:
        self._renderer.present()

    def close(self) -> None:
        # SDL wants them gone in this order.
        del self._texture, self._renderer
        self.window.destroy()


Output = ProcessorOutput | CardOutput


def measured_refresh_s(intervals_s: Sequence[float], declared_hz: int) -> float | None:
    """The screen's period, if frames kept to it. A driver's word proves nothing: some only sleep for 16 ms."""
    if len(intervals_s) < _TRIAL:
        return None
    typical_s = statistics.median(intervals_s)
    steady = [interval for interval in intervals_s if abs(interval - typical_s) < 0.15 * typical_s]
    if len(steady) < 0.85 * len(intervals_s):
        return None
    period_s = statistics.fmean(steady)
    # Systems declare whole numbers, and some round 59.94 down.
    rates_hz = (declared_hz,) if declared_hz else _USUAL_HZ
    return period_s if any(-0.6 < 1 / period_s - hz < 1.2 + 0.005 * hz for hz in rates_hz) else None


def time_frames(output: Output, picture: pygame.Surface, period_s: float, *, stagger: bool) -> list[float]:
    """The times between frames, cut short if they are hopeless.

    With `stagger`, every other frame is handed over late. Only waiting for the screen evens that out.
    """
    shown_s: list[float] = []
    for frame in range(_WARM_UP + _TRIAL + 1):
        pygame.event.pump()
        time.sleep(0.35 * period_s * (frame % 2) * stagger)
        output.load(picture)
        output.show()
        shown_s.append(time.perf_counter())
        if frame >= 4 and min(b - a for a, b in pairwise(shown_s[-5:])) > 1.5 * period_s:
            return []
    return [after - before for before, after in pairwise(shown_s[_WARM_UP:])]


def open_output(
    new_window: Callable[[], pygame.Window], picture_size: Size, declared_hz: int, *, vsync: bool, scaled: bool
) -> Output:
    """The card with vsync if that works; else the card if it scales quickly; else the processor."""
    driver, period_s = pygame.display.get_driver(), 1 / (declared_hz or _UNDECLARED_HZ)
    if driver == "x11":
        # SDL would copy through OpenGL, which takes longer than a frame where OpenGL is emulated.
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    trials = [] if driver in INVISIBLE_DRIVERS else [True] * vsync + [False] * scaled
    for waits in trials:
        window, card = new_window(), None
        try:
            card = CardOutput(window, vsync=waits)
            intervals_s = time_frames(card, pygame.Surface(picture_size, 0, 32), period_s, stagger=waits)
        except pygame.error, sdl_error:
            intervals_s = []
        if card and intervals_s:
            card.refresh_s = measured_refresh_s(intervals_s, declared_hz) if waits else None
            if card.refresh_s or (not waits and statistics.median(intervals_s) < period_s / 4):
                return card
        card.close() if card else window.destroy()
        if not intervals_s:
            break
    return ProcessorOutput(new_window())
