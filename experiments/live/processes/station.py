"""The subject's side of a live session: which screen is up, what the keys mean, and how an alert is given."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from acquisition.errors import InputError
from experiments.events import markers
from experiments.events.delays import Delays
from experiments.live.station.guard import WindowGuard
from experiments.live.station.known_delays import delays_for
from experiments.live.station.listener import Listener
from experiments.live.station.sound import StationSound
from experiments.protocol.protocol import Display, Protocol
from experiments.session.position import ProtocolPosition
from experiments.session.protocol_runner import ProtocolRunner
from simulator.display import Controls, Input, RatingPicker, Window, missing_glyphs
from simulator.display.photodiode import draw_patch
from simulator.pages import Page, ScalePage
from simulator.road import METRES_PER_UNIT, SPEED_M_S

TAKE_WHEEL_KEY = "t"
COUNTDOWN_S = 3.0
_SECOND_PRESS_S = 2.0
_FLASH_S = 0.1
_LETTING_GO_S = 1.0
_STAYS_OPEN = "The subject's window stays open. To end the session, press Stop in the console, or Esc twice."


def open_window(display: Display, title: str = "Wakelane", *, for_subject: bool = True) -> Window:
    keys = display.model_dump(include={"size", "full_screen", "night", "vsync", "most_rows"})
    return Window(**keys, title=title, for_subject=for_subject)


class SubjectStation:
    """With a `virtual` driver, a key hands the wheel to the person at the screen and back.

    Where the protocol names another simulator's vehicle, nobody steers here and no road is drawn.
    """

    def __init__(
        self, protocol: Protocol, *, virtual: bool, will_alert: bool, sound_optional: bool, demo: bool = False
    ) -> None:
        self._rules, self._virtual = protocol.alerts, virtual
        self._own_car = not protocol.streams.vehicle
        self.window = window = open_window(protocol.display, for_subject=not demo)
        self.warnings = [window.notice] if window.notice else []
        self._controls = Controls(protocol.display.controls, lambda: window.native.size[0])
        settings = list(protocol.in_conditions().values())
        self._sound = StationSound(settings, self.warnings.append, will_alert=will_alert, optional=sound_optional)
        if will_alert and any("rumble" in own.alerts.kinds for own in settings) and not self._controls.can_rumble():
            raise InputError(
                "The alerts are to rumble, but no wheel that can is attached. Attach one, or change alerts.kinds."
            )
        shown = [[block.model_dump() for block in protocol.blocks], [own.texts.model_dump() for own in settings]]
        if missing := missing_glyphs("".join(_strings(shown))):
            self.warnings.append(
                f"No installed font has {missing[:20]!r}, which the protocol shows. Install one that does."
            )
        self._human = self._own_car and not virtual
        self.listener = Listener(window, self._controls)
        self._guard = WindowGuard(window, self._controls, self.listener, self.warnings.append, own_car=self._own_car)
        self._delays = Delays() if virtual else delays_for(window.details, self.warnings.append)
        self._patch, self._lit_until_s = protocol.display.photodiode, -math.inf
        self._device: dict[str, object] = {}
        self._go_s: float | None = None
        self._picker, self._question = RatingPicker(), (-1, -1)
        self._warn_until_s = self._escaped_s = -_SECOND_PRESS_S

    @property
    def counting_down(self) -> bool:
        return self._go_s is not None

    def is_locked(self, runner: ProtocolRunner) -> bool:
        """Whether the window must not be moved now."""
        return not self._virtual and runner.started and (not runner.paused or self.counting_down)

    def start(self, runner: ProtocolRunner) -> None:
        if runner.started:
            return
        taken_up = runner.position != ProtocolPosition()
        runner.start()
        runner.mark(markers.STATION, **self.window.details, sound=self._sound.audible)
        if self._delays.screen or self._delays.speaker:
            runner.mark(markers.DELAYS, **self._delays.for_a_session())
        self.claim_keyboard(runner)
        if taken_up and self._needs_countdown(runner):
            runner.pause("the drive is taken up after a countdown")
            self.resume(runner)

    def pause(self, runner: ProtocolRunner, reason: str) -> None:
        self._go_s = None
        runner.pause(reason)

    def resume(self, runner: ProtocolRunner) -> None:
        if runner.paused and self._needs_countdown(runner):
            self._go_s = self._go_s or runner.time_s + COUNTDOWN_S
        else:
            runner.resume()

    def claim_keyboard(self, runner: ProtocolRunner) -> None:
        if not self._virtual:
            self._guard.claim_keyboard(runner)

    def _needs_countdown(self, runner: ProtocolRunner) -> bool:
        return self._human and bool(runner.block and runner.block.driving)

    def read(self, runner: ProtocolRunner, passed_s: float) -> bool:
        """Act on what the listener has heard. Returns whether a person steers our car."""
        if self._go_s is not None and (runner.time_s >= self._go_s or runner.finished):
            self._go_s = None
            if not runner.finished:
                runner.resume()
                self.claim_keyboard(runner)
        self.window.lock(self.is_locked(runner))
        if not self._virtual:
            self._guard.update(runner)
        self._sound.follow(runner, passed_s, counting_down=self.counting_down)
        if self._human and runner.driving and self._device != self._controls.details:
            self._device = self._controls.details
            runner.mark(markers.STEERING_DEVICE, **self._device)
        heard, activity = self.listener.take(), runner.activity
        inputs, steering = [item for item, _ in heard], self.listener.steering.at(math.inf)
        for item, at_s in heard:
            self._act_on(item, runner)
            if item.confirms and runner.activity is activity and self._takes_presses(runner):
                runner.press(at_s)
        page = self._page(runner, runner.time_s)
        if activity and activity is runner.activity and isinstance(page, ScalePage):
            if activity.elapsed_s < _LETTING_GO_S:
                # A hand that is still steering, or still on the last screen's button, gives no answer.
                self._picker, inputs = RatingPicker(page.scale), [item for item in inputs if item.key.isdigit()]
            # Keys steer and spring back, which would choose the middle of the scale.
            turned = 0.0 if self._controls.active == "keyboard" else steering
            if (value := self._picker.update(inputs, turned, passed_s, self._controls.key_direction)) is not None:
                runner.answer(value)
        return self._human

    def _takes_presses(self, runner: ProtocolRunner) -> bool:
        """A spectator's keys stay out of a virtual participant's reaction times."""
        return self._human or not self._virtual or not (runner.block and runner.block.times_presses)

    def _page(self, runner: ProtocolRunner, now_s: float) -> Page | None:
        """What the block shows. A new question, or one that a pause hid, starts with a new picker."""
        page = runner.activity.page(now_s) if runner.activity else None
        question = (runner.position.block, page.number) if isinstance(page, ScalePage) else (-1, -1)
        if isinstance(page, ScalePage) and question != self._question:
            self._picker = RatingPicker(page.scale)
        self._question = question
        return page

    def _act_on(self, item: Input, runner: ProtocolRunner) -> None:
        if item.kind == "quit" and (self._virtual or not runner.started):
            runner.stop("the window was closed")
        elif item.kind == "quit":
            self.warnings += [_STAYS_OPEN] * (_STAYS_OPEN not in self.warnings)
        elif item.kind == "minimised" and not self._virtual:
            self._guard.restore(runner)
        elif item.kind == "wheel_lost" and self._controls.wheel_missing:
            runner.mark("wheel_lost")
            self.pause(runner, "the wheel was unplugged")
        elif item.kind == "wheel_found" and runner.paused:
            runner.mark("wheel_found")
        elif item.key == "escape":
            # One stray press must not end a subject's hour.
            if self._virtual or runner.time_s - self._escaped_s < _SECOND_PRESS_S:
                runner.stop("Esc was pressed")
            self._escaped_s = runner.time_s
        elif item.key == "p":
            self.resume(runner) if runner.paused and not self.counting_down else self.pause(runner, "P was pressed")
        elif item.key == TAKE_WHEEL_KEY and self._virtual and self._own_car:
            self._human = not self._human
            runner.mark("wheel_taken" if self._human else "wheel_returned")

    def alert(self, now_s: float) -> None:
        """The tone and the rumble start now, and the warning with the next `draw_warning`."""
        if "visual" in self._rules.kinds:
            self._warn_until_s = now_s + self._rules.duration_s
        if "tone" in self._rules.kinds:
            self._sound.beep(self._rules)
        if "rumble" in self._rules.kinds:
            self._controls.rumble(self._rules.duration_s)

    def wake(self) -> None:
        """The tone that ends a rest with closed eyes, or a trial that was slept through."""
        self._sound.beep(self._rules)

    def draw(self, runner: ProtocolRunner, now_s: float, meanwhile: Callable[[], None] = lambda: None) -> None:
        page, self._rules = self._page(runner, now_s), runner.settings.alerts
        block, texts, window, picker = runner.block, runner.settings.texts, self.window, self._picker
        window.set_night(runner.settings.display.night)
        if block is None:
            window.draw_text(texts.finished if runner.started else texts.waiting)
        elif self._go_s is not None:
            window.draw_drive(runner.state)
            window.draw_countdown(max(1, math.ceil(self._go_s - runner.time_s)))
        elif runner.paused:
            window.draw_text(texts.paused, footer=texts.paused_help)
        elif page:
            caption = self._caption(runner) if block.tests_subject else ""
            window.draw_page(page, selected=picker.selected, progress=picker.hold_progress, caption=caption)
        elif not self._own_car:
            window.draw_no_road(texts.driving, caption=self._caption(runner))
        else:
            # Frames fall between physics steps; without this the road would judder.
            state, ahead_m = runner.state, min(0.02, now_s - runner.time_s) * SPEED_M_S
            position = state.position + ahead_m * state.heading_rad / METRES_PER_UNIT
            state = replace(state, distance_m=state.distance_m + ahead_m, position=position)
            window.draw_drive(state, caption=self._caption(runner), meanwhile=meanwhile)

    def draw_warning(self, runner: ProtocolRunner, now_s: float) -> None:
        if runner.driving and now_s < self._warn_until_s:
            self.window.draw_warning()

    def draw_patch(self, now_s: float, *, stimulus: bool) -> None:
        """For a photodiode. It lights up with the first frame of each `stimulus`."""
        self._lit_until_s = now_s + _FLASH_S if stimulus else self._lit_until_s
        if self._patch:
            draw_patch(self.window.picture, self._patch, lit=now_s < self._lit_until_s)

    def _caption(self, runner: ProtocolRunner) -> str:
        if not self._virtual:
            return "Press Esc again to stop" if runner.time_s - self._escaped_s < _SECOND_PRESS_S else ""
        if not self._own_car:
            return "The signals are a virtual participant's (synthetic). Esc stops."
        if runner.block and runner.block.times_presses:
            who = (
                "You are taking the test. T hands it back"
                if self._human
                else "A virtual participant is taking the test (synthetic). T takes over"
            )
            return f"{who}, Esc stops."
        if not runner.driving:
            return "A virtual participant is sitting here (synthetic). Esc stops."
        if self._human:
            return "You have the wheel: steer with the arrow keys. T hands it back, Esc stops."
        return "A virtual participant is driving (synthetic). T takes the wheel, Esc stops."

    def close(self) -> None:
        self._sound.close()
        self.listener.close()
        self.window.close()


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list | tuple):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _strings(inner)
