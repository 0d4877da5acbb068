"""Two ways to get a picture into a window, and the trial that settles which of them works here."""

import math
import os
import statistics
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise

import pygame
from pygame._sdl2 import error as sdl_error
from pygame._sdl2.video import Renderer, Texture

from simulator.display.screen.choice import INVISIBLE_DRIVERS

Size = tuple[int, int]
Meanwhile = Callable[[], None]
"""Is called between the parts of a long job, so that input need not wait for its end."""

_MOST_ROWS = 1200
_FEWER_ROWS = 720
"""Drawing is done by the processor, so a window that is taller than the first is drawn at about the second."""
_WARM_UP_FRAMES = 8
_TRIAL_FRAMES = 40
"""A trial times this many frames, which takes under a second."""
_STEADY_WITHIN = 0.15
_LEAST_STEADY_SHARE = 0.85
"""Vsync works if most intervals are near their median. A few may be spoilt by other programs."""
_STAGGER_PERIODS = 0.35
"""Every other frame is late by this much, which is well beyond `_STEADY_WITHIN`."""
_HOPELESS_FRAMES = 4
_HOPELESS_PERIODS = 1.5
"""A trial is given up when this many frames in a row take longer than this."""
_QUICK_PERIODS = 0.25
"""Without vsync, the card is worth using only if it scales a picture within this share of a frame."""
_UNDECLARED_HZ = 60
_USUAL_HZ = (50, 60, 72, 75, 85, 90, 100, 120, 144, 165, 240)
"""What a screen that declares no rate is believed to have."""


def drawn_size(size: Size, most_rows: int | None = None) -> Size:
    """Return the size at which a window's picture is drawn: a whole fraction of its own, which scales evenly."""
    width, height = size
    if most_rows:
        divisor = math.ceil(height / most_rows)
    elif height > _MOST_ROWS:
        divisor = round(height / _FEWER_ROWS)
    else:
        divisor = 1
    return width // divisor, height // divisor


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
        self.window = window
        self._renderer = Renderer(window, accelerated=1, vsync=vsync)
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
    """Return the screen's period if frames kept to it. A driver's word proves nothing: some only sleep for 16 ms."""
    if len(intervals_s) < _TRIAL_FRAMES:
        return None
    typical_s = statistics.median(intervals_s)
    steady = [interval for interval in intervals_s if abs(interval - typical_s) < _STEADY_WITHIN * typical_s]
    if len(steady) < _LEAST_STEADY_SHARE * len(intervals_s):
        return None
    period_s = statistics.fmean(steady)
    for nominal_hz in (declared_hz,) if declared_hz else _USUAL_HZ:
        # Systems declare whole numbers, and some round 59.94 down.
        if -0.6 < 1 / period_s - nominal_hz < 1.2 + 0.005 * nominal_hz:
            return period_s
    return None


def time_frames(output: Output, picture: pygame.Surface, period_s: float, *, stagger: bool) -> list[float]:
    """Show frames as fast as the output takes them. Return the times between them, or none if they are hopeless.

    With `stagger`, every other frame is handed over late. Only waiting for the screen evens that out.
    """
    shown_s: list[float] = []
    for frame in range(_WARM_UP_FRAMES + _TRIAL_FRAMES + 1):
        pygame.event.pump()
        if stagger and frame % 2:
            time.sleep(_STAGGER_PERIODS * period_s)
        output.load(picture)
        output.show()
        shown_s.append(time.perf_counter())
        latest_s = _intervals(shown_s)[-_HOPELESS_FRAMES:]
        if len(latest_s) == _HOPELESS_FRAMES and min(latest_s) > _HOPELESS_PERIODS * period_s:
            return []
    return _intervals(shown_s[_WARM_UP_FRAMES:])


def _intervals(times_s: list[float]) -> list[float]:
    return [after - before for before, after in pairwise(times_s)]


def open_output(
    new_window: Callable[[], pygame.Window], picture_size: Size, declared_hz: int, *, vsync: bool, scaled: bool
) -> Output:
    """Open a window on the card with vsync if that works; else on the card if it scales quickly; else without it."""
    driver = pygame.display.get_driver()
    if driver == "x11":
        # SDL would copy through OpenGL, which takes longer than a frame where OpenGL is emulated.
        os.environ.setdefault("SDL_FRAMEBUFFER_ACCELERATION", "0")
    card = None
    if driver not in INVISIBLE_DRIVERS:
        with suppress(_CardIsUnusableError):
            if vsync:
                card = _try_card(new_window(), picture_size, declared_hz, vsync=True)
            if card is None and scaled:
                card = _try_card(new_window(), picture_size, declared_hz, vsync=False)
    return card or ProcessorOutput(new_window())


class _CardIsUnusableError(Exception):
    """The graphics card cannot be opened or is hopelessly slow, so a further trial would only cost time."""


def _try_card(window: pygame.Window, picture_size: Size, declared_hz: int, *, vsync: bool) -> CardOutput | None:
    """Return the card's output if it passes its trial. Otherwise the window is destroyed."""
    period_s = 1 / (declared_hz or _UNDECLARED_HZ)
    try:
        card = CardOutput(window, vsync=vsync)
    except (pygame.error, sdl_error) as error:
        window.destroy()
        raise _CardIsUnusableError from error
    intervals_s = []
    with suppress(pygame.error, sdl_error):
        intervals_s = time_frames(card, pygame.Surface(picture_size, 0, 32), period_s, stagger=vsync)
    if not intervals_s:
        card.close()
        raise _CardIsUnusableError
    if vsync:
        card.refresh_s = measured_refresh_s(intervals_s, declared_hz)
        passed = card.refresh_s is not None
    else:
        passed = statistics.median(intervals_s) < _QUICK_PERIODS * period_s
    if passed:
        return card
    card.close()
    return None
