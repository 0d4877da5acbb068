import os
import subprocess
import sys

import pygame
import pytest

from acquisition.errors import InputError
from simulator.display import Input, Window, display_available
from simulator.pages import ScalePage
from simulator.vehicle import VehicleState


def test_importing_and_opening_are_silent_and_leave_signals_alone():
    script = (
        "import signal\n"
        "from simulator.display import Window\n"
        "Window(size=(160, 120))\n"
        "signal.raise_signal(signal.SIGTERM)\n"
        "print('survived')"
    )
    clean = {key: value for key, value in os.environ.items() if not key.startswith(("PYGAME_", "SDL_NO_"))}
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=clean)
    assert (result.stdout, result.stderr) == ("", "")
    assert result.returncode != 0


def test_the_dummy_driver_is_no_display_and_asking_closes_nothing(window):
    assert not display_available()
    assert window.native.size == (160, 120)


def test_a_display_that_cannot_open_names_the_remedy(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "absent")
    assert not display_available()
    with pytest.raises(InputError, match="--headless"):
        Window()


def test_a_silent_fallback_to_an_invisible_driver_is_refused(monkeypatch):
    monkeypatch.setattr(pygame.display, "get_driver", lambda: "offscreen")
    with pytest.raises(InputError, match="no screen"):
        Window()


def test_a_tiny_window_is_refused():
    with pytest.raises(InputError, match="at least 160×120"):
        Window(size=(0, 50))


def test_events_become_inputs(window):
    for kind, fields in [
        (pygame.KEYDOWN, {"key": pygame.K_SPACE}),
        (pygame.KEYDOWN, {"key": pygame.K_KP7}),
        (pygame.KEYDOWN, {"key": pygame.K_AMPERSAND, "scancode": pygame.KSCAN_1}),
        (pygame.MOUSEBUTTONDOWN, {"button": pygame.BUTTON_WHEELUP, "pos": (1, 1)}),
        (pygame.MOUSEBUTTONDOWN, {"button": pygame.BUTTON_LEFT, "pos": (40, 60)}),
        (pygame.QUIT, {}),
    ]:
        pygame.event.post(pygame.event.Event(kind, fields))
    keys = [Input("key", name) for name in ("space", "7", "1")]
    assert window.poll() == [*keys, Input("click", x=0.25, y=0.5), Input("quit")]


def test_a_resized_window_ends_up_like_one_opened_at_that_size(window):
    window.native.size = (300, 200)
    for _ in range(20):
        window.poll()
        window.draw_drive(VehicleState(), caption="Paused", progress=0.5)
        window.flip()
    resized = pygame.image.tobytes(window.native.get_surface(), "RGB")
    window.close()
    with Window(size=(300, 200)) as fresh:
        fresh.draw_drive(VehicleState(), caption="Paused", progress=0.5)
        assert pygame.image.tobytes(fresh.picture, "RGB") == resized


def test_a_picture_that_is_drawn_smaller_fills_the_window():
    with Window(size=(640, 480), most_rows=240) as window:
        window.draw_drive(VehicleState(), warning=True)
        window.flip()
        small, large = (pygame.surfarray.array3d(own) for own in (window.picture, window.native.get_surface()))
        assert (window.details["size"], window.details["drawn"]) == ([640, 480], [320, 240])
    assert (large == small.repeat(2, axis=0).repeat(2, axis=1)).all()


def test_every_screen_survives_a_window_dragged_to_almost_nothing(window):
    window.native.size = (3, 2)
    window.poll()
    window.draw_drive(VehicleState(), warning=True, caption="Paused", progress=2)
    window.draw_page(ScalePage("Sleepy?", ("a",) * 9), selected=9, progress=0.5)
    window.draw_gauge("Turn", 1)
    window.draw_text("Break", footer="Space")
    window.flip()
    assert window.native.get_surface().get_at((0, 0))[:3] != (0, 0, 0)
