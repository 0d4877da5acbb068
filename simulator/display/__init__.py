"""Everything that the subject sees, hears and touches. The caller owns the clock and the frame loop."""

import os

# pygame and SDL read these when they start, so they come before the imports.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
# The operator works in another window of the same machine.
os.environ.setdefault("SDL_JOYSTICK_ALLOW_BACKGROUND_EVENTS", "1")
os.environ.setdefault("SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS", "0")
os.environ.setdefault("SDL_WINDOWS_DPI_AWARENESS", "permonitorv2")
os.environ.setdefault("SDL_HINT_FORCE_RAISEWINDOW", "1")
os.environ.setdefault("SDL_RENDER_SCALE_QUALITY", "linear")

from simulator.display.inputs import Input
from simulator.display.rating import RatingPicker
from simulator.display.screen.choice import attached_screens, choose_screen, display_available
from simulator.display.sound.car import CarSound, Levels
from simulator.display.sound.speaker import Speaker, Tone
from simulator.display.steering.calibration import Calibration
from simulator.display.steering.calibration_screen import calibrate_wheel
from simulator.display.steering.controls import Controls
from simulator.display.steering.wheel import wheel_names
from simulator.display.text.fonts import missing_glyphs
from simulator.display.window import Window

__all__ = [
    "Calibration",
    "CarSound",
    "Controls",
    "Input",
    "Levels",
    "RatingPicker",
    "Speaker",
    "Tone",
    "Window",
    "attached_screens",
    "calibrate_wheel",
    "choose_screen",
    "display_available",
    "missing_glyphs",
    "wheel_names",
]
