"""Keeps the window in front of the subject, and their keys with it, while the operator uses the same computer."""

from collections.abc import Callable

from acquisition.errors import InputError
from experiments.events import markers
from experiments.live.station.listener import Listener
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import Controls, Window, choose_screen
from simulator.display.focus.keyboard import Wants

_FOCUS_LOST_AFTER_S = 0.5
"""Focus flickers when a window changes its frame, so a shorter loss is not marked."""


class WindowGuard:
    """Claims the keyboard when the subject needs it, and marks when the operator got in the way."""

    def __init__(
        self, window: Window, controls: Controls, listener: Listener, warn: Callable[[str], None], *, own_car: bool
    ) -> None:
        self._window = window
        self._controls = controls
        self._listener = listener
        self._warn = warn
        self._own_car = own_car
        self._screen = window.screen
        self._last_activity: object = None
        self._last_focused_s = 0.0
        self._focus_is_lost = False
        self._warned_of_focus = False
        self._operator_is_typing = False

    def claim_keyboard(self, runner: ProtocolRunner) -> None:
        """Take the keyboard at once, because the operator has just finished with the console."""
        if self._needs_keys(runner):
            self._listener.keyboard.claim(runner.time_s, at_once=True)

    def update(self, runner: ProtocolRunner) -> None:
        """Follow the keyboard, the focus and the screen. Call this each frame."""
        needs_keys = self._needs_keys(runner)
        self._listener.wants = self._wanted_input(runner, needs_keys)
        is_new_page = not runner.driving and runner.activity is not self._last_activity
        if needs_keys and is_new_page:
            self._listener.keyboard.claim(runner.time_s)
        self._last_activity = runner.activity
        self._follow_typing(runner)
        self._follow_focus(runner, needs_keys)
        self._remember_screen()

    def restore(self, runner: ProtocolRunner) -> None:
        """Bring back a window that was minimised, unless the session is paused or over."""
        if runner.activity:
            self._listener.desktop.bring_back(minimised=True)
            runner.mark(markers.WINDOW_MINIMISED)

    def _needs_keys(self, runner: ProtocolRunner) -> bool:
        # A wheel and its buttons work without the focus, and a lab's own simulator may want it.
        if runner.activity is None or self._controls.uses_wheel:
            return False
        return self._own_car or not runner.driving

    def _wanted_input(self, runner: ProtocolRunner, needs_keys: bool) -> Wants | None:
        if self._controls.uses_wheel:
            return None
        if not needs_keys:
            return "nothing"
        if runner.driving:
            return "steering"
        if _times_presses(runner):
            return "presses"
        return "answer"

    def _follow_typing(self, runner: ProtocolRunner) -> None:
        typing = self._listener.wants in ("presses", "steering") and self._listener.keyboard.typing
        if typing and runner.activity and _times_presses(runner):
            runner.activity.interrupt()  # the subject's space cannot be told from the operator's
        if typing != self._operator_is_typing and not runner.finished:
            runner.mark(markers.OPERATOR_TYPING if typing else markers.OPERATOR_TYPING_END)
        self._operator_is_typing = typing

    def _follow_focus(self, runner: ProtocolRunner, needs_keys: bool) -> None:
        focused = self._window.native.focused
        if focused or not needs_keys:
            self._last_focused_s = runner.time_s
        if self._focus_is_lost:
            if focused and not runner.finished:
                self._focus_is_lost = False
                runner.mark(markers.FOCUS_GAINED)
        elif runner.time_s - self._last_focused_s > _FOCUS_LOST_AFTER_S:
            self._focus_is_lost = True
            runner.mark(markers.FOCUS_LOST)
            self._warn_once_of_lost_keys()

    def _warn_once_of_lost_keys(self) -> None:
        if not self._warned_of_focus and not self._listener.desktop.keys.available:
            self._warned_of_focus = True
            self._warn("The subject's keys go to another window. Any of the console's buttons gives them back.")

    def _remember_screen(self) -> None:
        """Store the screen that the window was dragged to as the subject's."""
        if self._window.screen == self._screen:
            return
        self._screen = self._window.screen
        try:
            choose_screen(self._screen.number)
        except InputError as error:
            self._warn(str(error))


def _times_presses(runner: ProtocolRunner) -> bool:
    return runner.block is not None and runner.block.times_presses
