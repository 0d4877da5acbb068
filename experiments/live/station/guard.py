"""Keeping the window in front of the subject, and their keys with it, while the operator uses the same computer."""

from collections.abc import Callable

from acquisition.errors import InputError
from experiments.events import markers
from experiments.live.station.listener import Listener
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import Controls, Window, choose_screen

_AWAY_S = 0.5
"""Focus flickers when a window changes its frame."""


class WindowGuard:
    def __init__(
        self, window: Window, controls: Controls, listener: Listener, warn: Callable[[str], None], *, own_car: bool
    ) -> None:
        self._window, self._controls, self._listener, self._warn = window, controls, listener, warn
        self._own_car, self._screen = own_car, window.screen
        self._activity: object = None
        self._focused_s, self._away, self._warned, self._typing = 0.0, False, False, False

    def claim_keyboard(self, runner: ProtocolRunner) -> None:
        """The operator has just done with the console."""
        if self._needs_keys(runner):
            self._listener.keyboard.claim(runner.time_s, at_once=True)

    def update(self, runner: ProtocolRunner) -> None:
        """Call each frame."""
        activity, listener, needs_keys = runner.activity, self._listener, self._needs_keys(runner)
        timed = bool(runner.block and runner.block.times_presses)
        if needs_keys:
            listener.wants = "steering" if runner.driving else "presses" if timed else "answer"
        else:
            listener.wants = None if self._controls.uses_wheel else "nothing"
        if needs_keys and not runner.driving and activity is not self._activity:
            listener.keyboard.claim(runner.time_s)
        typing = listener.wants in ("presses", "steering") and listener.keyboard.typing
        if activity and typing and timed:
            activity.interrupt()  # the subject's space cannot be told from the operator's
        if typing != self._typing and not runner.finished:
            runner.mark(markers.OPERATOR_TYPING if typing else markers.OPERATOR_TYPING_END)
        self._activity, self._typing = activity, typing
        self._mark_focus(runner, needs_keys)
        self._remember_screen()

    def restore(self, runner: ProtocolRunner) -> None:
        if runner.activity:
            self._listener.desktop.bring_back(minimised=True)
            runner.mark(markers.WINDOW_MINIMISED)

    def _needs_keys(self, runner: ProtocolRunner) -> bool:
        """A wheel and its buttons work without the focus, and a lab's own simulator may want it."""
        return bool(runner.activity) and not self._controls.uses_wheel and (self._own_car or not runner.driving)

    def _mark_focus(self, runner: ProtocolRunner, needs_keys: bool) -> None:
        focused = self._window.native.focused
        if focused or not needs_keys:
            self._focused_s = runner.time_s
        if focused and self._away and not runner.finished:
            self._away = False
            runner.mark(markers.FOCUS_GAINED)
        elif not self._away and runner.time_s - self._focused_s > _AWAY_S:
            self._away = True
            runner.mark(markers.FOCUS_LOST)
            if not (self._warned or self._listener.desktop.keys.available):
                self._warned = True
                self._warn("The subject's keys go to another window. Any of the console's buttons gives them back.")

    def _remember_screen(self) -> None:
        if self._window.screen != self._screen:
            self._screen = self._window.screen
            try:
                choose_screen(self._screen.number)
            except InputError as error:
                self._warn(str(error))
