"""The subject's side of a live session: which screen is up, what the keys mean, and how an alert is given.

Times are on the scale of the protocol's runner.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from acquisition.errors import InputError
from experiments.events import markers
from experiments.events.delays import Delays
from experiments.live.station.known_delays import delays_for
from experiments.live.station.listener import Listener, TimedInput
from experiments.live.station.sound import StationSound
from experiments.live.station.window_guard import WindowGuard
from experiments.protocol.protocol import Alerts, Display, Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import Controls, Input, RatingPicker, Window, missing_glyphs
from simulator.display.photodiode import draw_patch
from simulator.pages import Page, ScalePage
from simulator.road import METRES_PER_UNIT, SPEED_M_S
from simulator.vehicle import STEP_S, VehicleState

TAKE_WHEEL_KEY = "t"
COUNTDOWN_S = 3.0
"""The subject has this long to take hold of the wheel before a paused car moves again."""
_SECOND_ESCAPE_S = 2.0
"""Esc must be pressed twice within this time, because one stray press must not end a subject's hour."""
_FLASH_S = 0.1
"""The photodiode's patch stays lit for several frames, so that a slow amplifier sees it too."""
_LETTING_GO_S = 1.0
"""For this long after a scale appears, a hand may still be steering or be on the last screen's button."""
_MOST_EXTRAPOLATED_S = 2 * STEP_S
"""A frame is normally less than a step ahead of the physics. After a stall, the car must not be drawn far ahead."""
_STAYS_OPEN = "The subject's window stays open. To end the session, press Stop in the console, or Esc twice."


def open_window(display: Display, title: str = "Wakelane", *, for_subject: bool = True) -> Window:
    """Open a window as a protocol's `[display]` section describes it."""
    return Window(
        size=display.size,
        full_screen=display.full_screen,
        night=display.night,
        vsync=display.vsync,
        most_rows=display.most_rows,
        title=title,
        for_subject=for_subject,
    )


class SubjectStation:
    """The window, the controls and the sound, as a protocol's runner uses them.

    With a `virtual` driver, a key hands the wheel to the person at the screen and back. Where the protocol names
    another simulator's vehicle, nobody steers here and no road is drawn. `warnings` collects what the operator is to
    be told.
    """

    def __init__(
        self, protocol: Protocol, *, virtual: bool, will_alert: bool, sound_optional: bool, demo: bool = False
    ) -> None:
        self._virtual = virtual
        self._own_car = not protocol.streams.vehicle
        self._person_steers = self._own_car and not virtual
        self._alerts = protocol.alerts
        self._patch_corner = protocol.display.photodiode
        self.warnings: list[str] = []
        warn = self.warnings.append

        self.window = open_window(protocol.display, for_subject=not demo)
        if self.window.notice:
            warn(self.window.notice)
        self._controls = Controls(protocol.display.controls, lambda: self.window.native.size[0])
        conditions = list(protocol.in_conditions().values())
        self._sound = StationSound(conditions, warn, will_alert=will_alert, optional=sound_optional)
        if will_alert:
            self._check_rumble(conditions)
        self._check_fonts(protocol, conditions)
        self.listener = Listener(self.window, self._controls)
        self._guard = WindowGuard(self.window, self._controls, self.listener, warn, own_car=self._own_car)
        self._delays = Delays() if virtual else delays_for(self.window.details, warn)

        self._marked_device: dict[str, object] = {}
        self._picker = RatingPicker()
        self._question: tuple[int, int] | None = None  # the block's index and the page's number
        self._countdown_ends_s: float | None = None
        self._last_alert = protocol.alerts
        self._warning_ends_s = -math.inf
        self._flash_ends_s = -math.inf
        self._escape_pressed_s = -math.inf

    def _check_rumble(self, conditions: Sequence[Protocol]) -> None:
        rumbles = any("rumble" in condition.alerts.kinds for condition in conditions)
        if rumbles and not self._controls.can_rumble():
            raise InputError(
                "The alerts are to rumble, but no wheel that can is attached. Attach one, or change alerts.kinds."
            )

    def _check_fonts(self, protocol: Protocol, conditions: Sequence[Protocol]) -> None:
        blocks = [block.model_dump() for block in protocol.blocks]
        texts = [condition.texts.model_dump() for condition in conditions]
        alert_texts = [condition.alerts.text for condition in conditions]
        missing = missing_glyphs("".join(_strings_in([blocks, texts, alert_texts])))
        if missing:
            self.warnings.append(
                f"No installed font has {missing[:20]!r}, which the protocol shows. Install one that does."
            )

    def close(self) -> None:
        self._sound.close()
        self.listener.close()
        self.window.close()

    # Starting, pausing and resuming

    @property
    def counting_down(self) -> bool:
        return self._countdown_ends_s is not None

    def is_locked(self, runner: ProtocolRunner) -> bool:
        """Return whether the window must not be moved or resized now."""
        if self._virtual or not runner.started:
            return False
        return self.counting_down or not runner.paused

    def start(self, runner: ProtocolRunner) -> None:
        """Start the protocol, and mark the screen, the sound and their delays."""
        if runner.started:
            return
        was_interrupted = runner.position != ProtocolPosition()
        runner.start()
        runner.mark(markers.STATION, **self.window.details, sound=self._sound.audible)
        if self._delays.screen or self._delays.speaker:
            runner.mark(markers.DELAYS, **self._delays.for_a_session())
        self.claim_keyboard(runner)
        if was_interrupted and self._needs_countdown(runner):
            runner.pause("the drive is taken up after a countdown")
            self.resume(runner)

    def pause(self, runner: ProtocolRunner, reason: str) -> None:
        self._countdown_ends_s = None
        runner.pause(reason)

    def resume(self, runner: ProtocolRunner) -> None:
        """Resume at once, or after a countdown if a person has to steer."""
        if not (runner.paused and self._needs_countdown(runner)):
            runner.resume()
        elif not self.counting_down:
            self._countdown_ends_s = runner.time_s + COUNTDOWN_S

    def claim_keyboard(self, runner: ProtocolRunner) -> None:
        """Give the keyboard's focus back to a real subject's window."""
        if not self._virtual:
            self._guard.claim_keyboard(runner)

    def _needs_countdown(self, runner: ProtocolRunner) -> bool:
        return self._person_steers and runner.block is not None and runner.block.driving

    def _follow_countdown(self, runner: ProtocolRunner) -> None:
        if self._countdown_ends_s is None:
            return
        if runner.finished:
            self._countdown_ends_s = None
        elif runner.time_s >= self._countdown_ends_s:
            self._countdown_ends_s = None
            runner.resume()
            self.claim_keyboard(runner)

    # Input

    def act_on_input(self, runner: ProtocolRunner, passed_s: float) -> bool:
        """Act on what the listener has fetched in the last `passed_s`. Return whether a person steers our car."""
        self._follow_countdown(runner)
        self.window.lock(self.is_locked(runner))
        if not self._virtual:
            self._guard.update(runner)
        self._sound.follow(runner, passed_s, counting_down=self.counting_down)
        self._mark_steering_device(runner)

        inputs = self.listener.take()
        activity = runner.activity
        self._take_commands_and_presses(inputs, runner)
        page = self._current_page(runner, runner.time_s)
        # Input that ended one block is no answer to the next.
        if activity and activity is runner.activity and isinstance(page, ScalePage):
            self._take_answer(runner, page, [timed.input for timed in inputs], passed_s, activity.elapsed_s)
        return self._person_steers

    def _mark_steering_device(self, runner: ProtocolRunner) -> None:
        if self._person_steers and runner.driving and self._marked_device != self._controls.details:
            self._marked_device = self._controls.details
            runner.mark(markers.STEERING_DEVICE, **self._marked_device)

    def _take_commands_and_presses(self, inputs: Sequence[TimedInput], runner: ProtocolRunner) -> None:
        activity = runner.activity
        for item, at_s in inputs:
            if item.kind == "key":
                self._act_on_key(item.key, runner)
            else:
                self._act_on_device_event(item, runner)
            if item.confirms and runner.activity is activity and self._takes_presses(runner):
                runner.press(at_s)

    def _takes_presses(self, runner: ProtocolRunner) -> bool:
        """Return False for a spectator, whose keys must stay out of a virtual participant's reaction times."""
        is_spectator = self._virtual and not self._person_steers
        in_reaction_test = runner.block is not None and runner.block.times_presses
        return not (is_spectator and in_reaction_test)

    def _take_answer(
        self, runner: ProtocolRunner, page: ScalePage, inputs: list[Input], passed_s: float, block_elapsed_s: float
    ) -> None:
        if block_elapsed_s < _LETTING_GO_S:
            self._picker = RatingPicker(page.scale)
            inputs = [item for item in inputs if item.key.isdigit()]
        # Keys steer and spring back, which would choose the middle of the scale.
        steering = 0.0 if self._controls.active == "keyboard" else self.listener.steering.at(math.inf)
        answer = self._picker.update(inputs, steering, passed_s, self._controls.key_direction)
        if answer is not None:
            runner.answer(answer)

    def _current_page(self, runner: ProtocolRunner, now_s: float) -> Page | None:
        """Return what the block shows. A new question, or one that a pause hid, starts with a new picker."""
        page = runner.activity.page(now_s) if runner.activity else None
        if not isinstance(page, ScalePage):
            self._question = None
            return page
        question = (runner.position.block, page.number)
        if question != self._question:
            self._question = question
            self._picker = RatingPicker(page.scale)
        return page

    def _act_on_key(self, key: str, runner: ProtocolRunner) -> None:
        if key == "escape":
            self._on_escape(runner)
        elif key == "p":
            self._toggle_pause(runner)
        elif key == TAKE_WHEEL_KEY and self._virtual and self._own_car:
            self._person_steers = not self._person_steers
            runner.mark("wheel_taken" if self._person_steers else "wheel_returned")

    def _act_on_device_event(self, item: Input, runner: ProtocolRunner) -> None:
        if item.kind == "quit":
            self._on_window_closed(runner)
        elif item.kind == "minimised" and not self._virtual:
            self._guard.restore(runner)
        elif item.kind == "wheel_lost" and self._controls.wheel_missing:
            runner.mark("wheel_lost")
            self.pause(runner, "the wheel was unplugged")
        elif item.kind == "wheel_found" and runner.paused:
            runner.mark("wheel_found")

    def _on_escape(self, runner: ProtocolRunner) -> None:
        if self._virtual or self._awaits_second_escape(runner):
            runner.stop("Esc was pressed")
        self._escape_pressed_s = runner.time_s

    def _awaits_second_escape(self, runner: ProtocolRunner) -> bool:
        return runner.time_s - self._escape_pressed_s < _SECOND_ESCAPE_S

    def _toggle_pause(self, runner: ProtocolRunner) -> None:
        if runner.paused and not self.counting_down:
            self.resume(runner)
        else:
            self.pause(runner, "P was pressed")

    def _on_window_closed(self, runner: ProtocolRunner) -> None:
        if self._virtual or not runner.started:
            runner.stop("the window was closed")
        elif _STAYS_OPEN not in self.warnings:
            self.warnings.append(_STAYS_OPEN)

    # Alerts

    def alert(self, now_s: float, rules: Alerts) -> None:
        """Start the sound and the rumble now, and the warning and the text with the next `draw_warning`."""
        self._last_alert = rules
        self._warning_ends_s = now_s + rules.duration_s
        self._sound.alert(rules)
        if "rumble" in rules.kinds:
            self._controls.rumble(rules.duration_s)

    def sound_wake_tone(self) -> None:
        """Sound the tone that ends a rest with closed eyes, or a trial that was slept through."""
        self._sound.beep(self._alerts)

    # Drawing

    def draw(self, runner: ProtocolRunner, now_s: float, meanwhile: Callable[[], None] = lambda: None) -> None:
        """Draw the screen that is due. `meanwhile` is called between the layers of the road."""
        page = self._current_page(runner, now_s)
        settings = runner.settings
        texts = settings.texts
        self._alerts = settings.alerts
        self.window.set_night(settings.display.night)
        if "text" in self._alerts.kinds:
            self.window.prepare_alert_text(self._alerts.text)
        if runner.block is None:
            self.window.draw_text(texts.finished if runner.started else texts.waiting)
        elif self._countdown_ends_s is not None:
            self.window.draw_drive(runner.state)
            self.window.draw_countdown(max(1, math.ceil(self._countdown_ends_s - runner.time_s)))
        elif runner.paused:
            self.window.draw_text(texts.paused, footer=texts.paused_help)
        elif page:
            caption = self._caption(runner) if runner.block.tests_subject else ""
            picker = self._picker
            self.window.draw_page(page, selected=picker.selected, progress=picker.hold_progress, caption=caption)
        elif self._own_car:
            state = _extrapolated(runner.state, now_s - runner.time_s)
            self.window.draw_drive(state, caption=self._caption(runner), meanwhile=meanwhile)
        else:
            self.window.draw_no_road(texts.driving, caption=self._caption(runner))

    def draw_warning(self, runner: ProtocolRunner, now_s: float) -> None:
        """Draw the warning and the text over the drive, if an alert that has them is under way."""
        if not (runner.driving and now_s < self._warning_ends_s):
            return
        if "visual" in self._last_alert.kinds:
            self.window.draw_warning()
        if "text" in self._last_alert.kinds:
            self.window.draw_alert_text(self._last_alert.text)

    def draw_photodiode_patch(self, now_s: float, *, stimulus: bool) -> None:
        """Draw the patch, if the protocol has one. It lights up with the first frame of each `stimulus`."""
        if stimulus:
            self._flash_ends_s = now_s + _FLASH_S
        if self._patch_corner:
            draw_patch(self.window.picture, self._patch_corner, lit=now_s < self._flash_ends_s)

    def _caption(self, runner: ProtocolRunner) -> str:
        if self._virtual:
            return self._caption_for_spectator(runner)
        if self._awaits_second_escape(runner):
            return "Press Esc again to stop"
        return ""

    def _caption_for_spectator(self, runner: ProtocolRunner) -> str:
        if not self._own_car:
            return "The signals are a virtual participant's (synthetic). Esc stops."
        if runner.block and runner.block.times_presses:
            if self._person_steers:
                return "You are taking the test. T hands it back, Esc stops."
            return "A virtual participant is taking the test (synthetic). T takes over, Esc stops."
        if not runner.driving:
            return "A virtual participant is sitting here (synthetic). Esc stops."
        if self._person_steers:
            return "You have the wheel: steer with the arrow keys. T hands it back, Esc stops."
        return "A virtual participant is driving (synthetic). T takes the wheel, Esc stops."


def _extrapolated(state: VehicleState, since_step_s: float) -> VehicleState:
    """Move the car on from its last physics step. Frames fall between steps, so the road would otherwise judder."""
    ahead_m = min(_MOST_EXTRAPOLATED_S, since_step_s) * SPEED_M_S
    position = state.position + ahead_m * state.heading_rad / METRES_PER_UNIT
    return replace(state, distance_m=state.distance_m + ahead_m, position=position)


def _strings_in(value: object) -> Iterator[str]:
    """Yield every string in nested lists, tuples and the values of dictionaries."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict):
        yield from _strings_in(list(value.values()))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _strings_in(inner)
