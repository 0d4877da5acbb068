"""One keyboard focus, two people: the subject's keys go on working, and the operator's typing stays out.

The times and counts here are rules of thumb about how people type.
"""

import math
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from simulator.display.focus.strokes import DIGITS, MODIFIER, NO_KEY, TEXT, UP_OR_DOWN, Stroke

Wants = Literal["nothing", "steering", "presses", "answer"]
"""What the subject's screen is waiting for."""

TYPING_PAUSE_S = 5.0
"""For this long after a key, the operator may be in the middle of a sentence."""
_NEXT_ARROW_S = 1.0
_LONGEST_EDIT_S = 10.0
"""Each arrow prolongs typing a little, but not for ever: it may be a subject who is trying to steer."""
_SLIP_S = 2.0
"""Up or Down this soon after steering is a slip of the subject's finger."""
_WORD_LETTERS = 3
_WORD_S = 2.0
"""This many letters within this time are a word, and no slip."""
_NEXT_KEY_S = 0.7
"""A key that begins a sentence is followed by another within this time."""
_RETRY_FOCUS_S = 0.5
"""A window manager may refuse the focus, so it is asked again."""
_PROVING_PRESSES = 3
"""Fewer presses on a keyboard may be a slip, and do not show whose it is."""
_REMEMBERED_PRESSES = 15
"""Only the latest presses count, so that a subject can change keyboards."""

_ARROWS = ("left", "right")
_STEERING_LETTERS = ("a", "d")
_DIRECTIONS = {"left": -1, "right": 1, "a": -1, "d": 1}


@dataclass
class _Keyboard:
    """What is known of one keyboard. `steering` are those of the `held` keys that count as the subject's steering."""

    held: set[str] = field(default_factory=set)
    steering: set[str] = field(default_factory=set)
    steers_by_letter: bool = False
    steered_s: float = -math.inf
    letters_s: deque[float] = field(default_factory=lambda: deque([-math.inf] * _WORD_LETTERS, _WORD_LETTERS))
    typed_s: float = -math.inf
    typing_until_s: float = -math.inf

    def is_typing(self, now_s: float) -> bool:
        return now_s < self.typing_until_s

    def has_typed_a_word(self, now_s: float) -> bool:
        return now_s - self.letters_s[0] < _WORD_S

    def is_steering_key(self, key: str, wants: Wants) -> bool:
        if key in _STEERING_LETTERS:
            return self.steers_by_letter and wants == "steering"
        return key in _ARROWS

    def is_slip(self, key: str, now_s: float) -> bool:
        return key == UP_OR_DOWN and not self.is_typing(now_s) and now_s - self.steered_s < _SLIP_S

    def begin_typing(self, now_s: float) -> None:
        self.steering.clear()
        self.typed_s = now_s
        self.typing_until_s = now_s + TYPING_PAUSE_S

    def prolong_typing(self, now_s: float) -> None:
        until_s = min(now_s + _NEXT_ARROW_S, self.typed_s + _LONGEST_EDIT_S)
        self.typing_until_s = max(self.typing_until_s, until_s)


class SharedKeyboard:
    """Sorts the keys that go to another window into the subject's and the operator's.

    Call `update` whenever input is fetched. `direction` and `pressed` are then the subject's keys that went elsewhere.
    While `typing`, the operator is at a keyboard that may be the subject's, whose keys therefore do not count.
    """

    def __init__(self, take_focus: Callable[[], None]) -> None:
        self.direction = 0
        self.pressed: list[str] = []
        self.typing = False
        self._take_focus = take_focus
        self._take_focus_at_s = math.inf
        self.forget_devices()

    def forget_devices(self) -> None:
        self._owners = _Owners()
        self._keyboards: defaultdict[int, _Keyboard] = defaultdict(_Keyboard)

    def claim(self, now_s: float, *, at_once: bool = False) -> None:
        """Take the focus back as soon as that cuts nobody short, or else `at_once`."""
        self._take_focus_at_s = now_s
        if at_once:
            for keyboard in self._keyboards.values():
                keyboard.typing_until_s = -math.inf

    def update(self, now_s: float, strokes: Sequence[Stroke], *, focused: bool, wants: Wants) -> None:
        self.pressed = []
        for stroke in strokes:
            self._take(stroke, now_s, focused=focused, wants=wants)
        if focused:
            self.direction = 0
            self.typing = False
            self._take_focus_at_s = math.inf
        else:
            self.direction = self._subjects_direction()
            self._follow_typing(now_s)

    def _subjects_direction(self) -> int:
        directions: set[int] = set()
        for device, keyboard in self._keyboards.items():
            if not self._owners.is_operators(device):
                directions.update(_DIRECTIONS[key] for key in keyboard.steering)
        return sum(directions)

    def _follow_typing(self, now_s: float) -> None:
        typing_devices = [device for device, keyboard in self._keyboards.items() if keyboard.is_typing(now_s)]
        self.typing = any(not self._owners.is_operators(device) for device in typing_devices)
        if now_s >= self._take_focus_at_s and not typing_devices:
            self._take_focus_at_s = now_s + _RETRY_FOCUS_S
            self._take_focus()

    def _take(self, stroke: Stroke, now_s: float, *, focused: bool, wants: Wants) -> None:
        keyboard = self._keyboards[stroke.device]
        if not stroke.down:
            keyboard.held.discard(stroke.key)
            keyboard.steering.discard(stroke.key)
            return
        if stroke.key == NO_KEY or stroke.key in keyboard.held:  # a key that is held repeats itself
            return
        keyboard.held.add(stroke.key)
        if focused:
            self._learn_from_press_here(stroke, now_s, wants)
        elif stroke.key != MODIFIER:
            self._take_press_elsewhere(stroke, now_s, wants)

    def _learn_from_press_here(self, stroke: Stroke, now_s: float, wants: Wants) -> None:
        """Learn whose keyboard this is. The press itself reaches the window in the usual way."""
        key = stroke.key
        keyboard = self._keyboards[stroke.device]
        if wants == "steering" and key in _DIRECTIONS:
            keyboard.steering.add(key)
            keyboard.steers_by_letter = key in _STEERING_LETTERS
            keyboard.steered_s = now_s
            self._owners.note_use(stroke.device, is_task=True)
        elif wants == "presses" and key == "space":
            self._owners.note_use(stroke.device, is_task=True)
        elif wants == "answer" and key in ("space", *_ARROWS, *DIGITS):
            self._owners.note_use(stroke.device, is_task=key != "space")

    def _take_press_elsewhere(self, stroke: Stroke, now_s: float, wants: Wants) -> None:
        keyboard = self._keyboards[stroke.device]
        if stroke.key in (TEXT, *_STEERING_LETTERS) and not keyboard.is_steering_key(stroke.key, wants):
            keyboard.letters_s.append(now_s)
        if self._is_surely_the_subjects(stroke.device, now_s):
            self._take_subjects_press(stroke, now_s, wants, is_sure=True)
        elif _looks_like_typing(keyboard, stroke.key, now_s, wants):
            keyboard.begin_typing(now_s)
            self._owners.note_typing(stroke.device)
        elif keyboard.is_typing(now_s):
            keyboard.prolong_typing(now_s)
        elif not self._owners.is_operators(stroke.device):
            self._take_subjects_press(stroke, now_s, wants, is_sure=False)

    def _is_surely_the_subjects(self, device: int, now_s: float) -> bool:
        # A slip of the subject's finger costs nothing, but a word shows that the operator has come over.
        keyboard = self._keyboards[device]
        if keyboard.is_typing(now_s) or keyboard.has_typed_a_word(now_s):
            return False
        return self._owners.is_subjects_alone(device)

    def _take_subjects_press(self, stroke: Stroke, now_s: float, wants: Wants, *, is_sure: bool) -> None:
        key = stroke.key
        keyboard = self._keyboards[stroke.device]
        if wants == "steering" and keyboard.is_steering_key(key, wants):
            keyboard.steering.add(key)
            keyboard.steered_s = now_s
        elif wants == "presses" and key == "space":
            self.pressed.append(key)
        elif wants == "answer":
            self._take_answer(key, now_s, is_sure=is_sure)

    def _take_answer(self, key: str, now_s: float, *, is_sure: bool) -> None:
        if is_sure and key in ("space", *_ARROWS, *DIGITS):
            self.pressed.append(key)
        elif key in ("space", *DIGITS):
            # It may also begin a sentence, so it only fetches the focus for the next press.
            self._take_focus_at_s = now_s + _NEXT_KEY_S


def _looks_like_typing(keyboard: _Keyboard, key: str, now_s: float, wants: Wants) -> bool:
    """Return True for a shortcut, and for any key that a subject would have no reason to press now."""
    if MODIFIER in keyboard.held:
        return True
    answers = wants == "answer" and key in DIGITS
    return not (key == "space" or answers or keyboard.is_steering_key(key, wants) or keyboard.is_slip(key, now_s))


class _Owners:
    """Judges whose keyboard is whose. The subject's has lately done most of the task in their window.

    To steer, rate or react is the task. To go on from a page proves less, since an operator may do that for them.
    """

    def __init__(self) -> None:
        self._task_presses: deque[int] = deque(maxlen=_REMEMBERED_PRESSES)
        self._used_in_window: set[int] = set()
        self._typed_elsewhere: Counter[int] = Counter()
        self._subjects_device: int | None = None

    def note_use(self, device: int, *, is_task: bool) -> None:
        """Note a press in the subject's window."""
        self._used_in_window.add(device)
        if is_task:
            self._task_presses.append(device)
            busiest, presses = Counter(self._task_presses).most_common(1)[0]
            self._subjects_device = busiest if presses >= _PROVING_PRESSES else None

    def note_typing(self, device: int) -> None:
        """Note typing in another window."""
        self._typed_elsewhere[device] = min(_PROVING_PRESSES, self._typed_elsewhere[device] + 1)

    def is_operators(self, device: int) -> bool:
        if self._subjects_device is not None:
            return device != self._subjects_device
        if not self._typed_elsewhere[device]:
            return False
        return any(not self._typed_elsewhere[other] for other in self._used_in_window)

    def is_subjects_alone(self, device: int) -> bool:
        """Return whether the subject uses this keyboard, and the operator is known to type on another."""
        if device not in self._used_in_window or self.is_operators(device):
            return False
        typists = [other for other, presses in self._typed_elsewhere.items() if presses >= _PROVING_PRESSES]
        return any(self.is_operators(other) for other in typists)
