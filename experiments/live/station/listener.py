"""Fetches the subject's input, and stamps it.

SDL 2 stamps an event when it is fetched, not when it happened. So input is fetched every millisecond, also between
the layers of a frame, and is stamped with the middle of the time since it was last fetched.
"""

from typing import NamedTuple

from simulator.display import Controls, Input, Window
from simulator.display.focus.desktop import Desktop
from simulator.display.focus.keyboard import SharedKeyboard, Wants
from simulator.display.steering.trace import SteeringTrace

_LONGEST_HOLD_S = 0.5
"""After a stall, an arrow key that is down counts as held for no longer than this."""
_ECHO_S = 0.05
"""While the focus changes hands, one press can come both from the system and from the window within this time."""


class TimedInput(NamedTuple):
    input: Input
    at_s: float


class _KeyPress(NamedTuple):
    key: str
    in_our_window: bool
    at_s: float


class Listener:
    """Collects presses until they are taken, and keeps the steering of every moment in `steering`.

    The caller sets `wants` to what the screen is waiting for. That settles which of the keys that went to another
    window are taken for the subject's. With None, those keys are not listened to.
    """

    def __init__(self, window: Window, controls: Controls) -> None:
        self.desktop = Desktop(window.native)
        self.keyboard = SharedKeyboard(self.desktop.bring_back)
        self.steering = SteeringTrace()
        self.wants: Wants | None = None
        self.last_s: float | None = None
        self._window = window
        self._controls = controls
        self._untaken: list[TimedInput] = []
        self._last_press = _KeyPress("", in_our_window=False, at_s=0.0)

    def listen(self, now_s: float) -> None:
        """Fetch all input since the last call."""
        gap_s = 0.0 if self.last_s is None else now_s - self.last_s
        self.last_s = now_s
        in_window = self._window.poll()
        self._controls.handle(in_window)
        self._follow_keyboards(now_s, presses_in_window=sum(item.kind == "key" for item in in_window))
        for item in self._subjects_inputs(in_window, now_s):
            self._untaken.append(TimedInput(item, now_s - gap_s / 2))
        direction_elsewhere = self.keyboard.direction if self.wants == "steering" else 0
        self.steering.add(now_s, self._controls.steering(min(gap_s, _LONGEST_HOLD_S), direction_elsewhere))

    @property
    def has_press(self) -> bool:
        return any(item.kind == "key" or item.confirms for item, _ in self._untaken)

    def take(self) -> list[TimedInput]:
        """Return the inputs that have not been taken yet, oldest first."""
        inputs = self._untaken
        self._untaken = []
        return inputs

    def close(self) -> None:
        self.desktop.close()

    def _follow_keyboards(self, now_s: float, presses_in_window: int) -> None:
        """Read the keyboards from the system, which sees keys whichever window has the focus."""
        keys = self.desktop.keys
        if self.wants is None:
            keys.close()
            self.keyboard.forget_devices()
            self.keyboard.update(now_s, [], focused=True, wants="nothing")
            return
        way_before = keys.way
        strokes = keys.read(presses_in_window)
        if keys.way != way_before:
            self.keyboard.forget_devices()
        self.keyboard.update(now_s, strokes, focused=self._window.native.focused, wants=self.wants)

    def _subjects_inputs(self, in_window: list[Input], now_s: float) -> list[Input]:
        """Return the window's inputs and the subject's keys elsewhere, without echoes and the operator's clicks."""
        inputs = []
        for item in in_window:
            if item.kind == "key" and self._is_echo(_KeyPress(item.key, True, now_s)):
                continue
            if item.kind == "click" and self._controls.active != "mouse":
                continue
            inputs.append(item)
        for key in self.keyboard.pressed:
            if not self._is_echo(_KeyPress(key, False, now_s)):
                inputs.append(Input("key", key))
        return inputs

    def _is_echo(self, press: _KeyPress) -> bool:
        last = self._last_press
        self._last_press = press
        came_the_other_way = press.in_our_window != last.in_our_window
        return press.key == last.key and came_the_other_way and press.at_s - last.at_s <= _ECHO_S
