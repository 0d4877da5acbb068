"""The subject's window."""

from typing import Self

import pygame

from acquisition.errors import InputError
from simulator.display.inputs import Input, translate
from simulator.display.scene.view import View
from simulator.display.screen.choice import attached_screens, no_display, subject_screen
from simulator.display.screen.output import Meanwhile, Size, drawn_size, open_output
from simulator.display.text import fonts, screens
from simulator.pages import CounterPage, CrossPage, Page, ScalePage, TextPage
from simulator.vehicle import VehicleState

_SMALLEST = (160, 120)
# Painting the layers takes many frames' time, so not at every size that a dragged corner passes through.
_SETTLE_FRAMES = 15


class Window:
    """The subject's window. Draw on `picture` with one of the `draw_` methods, then `flip`. The caller paces the
    frames.

    It opens on the main screen, or `for_subject` on theirs; `notice` then says if that is in doubt. A picture of
    more than `most_rows` is drawn smaller, and scaled up.
    """

    picture: pygame.Surface
    _view: View

    def __init__(
        self,
        *,
        size: Size = (1280, 720),
        full_screen: bool = False,
        night: bool = False,
        title: str = "Wakelane",
        for_subject: bool = False,
        vsync: bool = False,
        most_rows: int | None = None,
    ) -> None:
        if size[0] < _SMALLEST[0] or size[1] < _SMALLEST[1]:
            raise InputError(
                f"A window of {size[0]}×{size[1]} is too small. Use at least {_SMALLEST[0]}×{_SMALLEST[1]}."
            )
        self._night = night
        self._most_rows = most_rows
        self._full_screen = full_screen
        self._for_subject = for_subject
        self._locked = False
        try:
            pygame.display.init()
            self.screens = attached_screens()
            self.screen, self.notice = subject_screen(self.screens) if for_subject else (self.screens[0], "")
            self._open(title, self.screen.size if full_screen else size, vsync=vsync)
        except pygame.error as error:
            pygame.display.quit()
            raise no_display(error) from error
        except InputError:
            pygame.display.quit()
            raise
        pygame.font.init()
        pygame.joystick.init()
        fonts.missing_glyphs("a")  # Listing the system's fonts is slow; better now than during a drive.
        self._last_size = self._wanted_size()
        self._steady_frames = 0
        self._paint_layers(self._last_size)
        # The first frames set up caches, which would make a drive's first ones late.
        self.draw_drive(VehicleState(), warning=True, caption="a")
        self.picture.fill(0)

    def _open(self, title: str, size: Size, *, vsync: bool) -> None:
        centred_on_screen = pygame.WINDOWPOS_CENTERED | (self.screen.number - 1)

        def new_window() -> pygame.Window:
            return pygame.Window(
                title,
                size,
                (centred_on_screen, centred_on_screen),
                fullscreen_desktop=self._full_screen,
                resizable=not self._full_screen,
                always_on_top=self._belongs_on_top(),
            )

        drawn = drawn_size(size, self._most_rows)
        self.output = open_output(new_window, drawn, self.screen.refresh_hz, vsync=vsync, scaled=drawn != size)
        self.native = self.output.window
        pygame.mouse.set_visible(not self._full_screen)
        # An input method for Chinese or Japanese would otherwise take the digits and arrows for itself.
        pygame.key.stop_text_input()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    @property
    def details(self) -> dict[str, object]:
        """What a session's `station` marker records of the window."""
        refresh_s = self.output.refresh_s
        return {
            "screen": self.screen.number,
            "size": list(self.native.size),
            "drawn": list(self.picture.get_size()),
            "output": self.output.name,
            "vsync": refresh_s is not None,
            "refresh_hz": round(1 / refresh_s, 2) if refresh_s else self.screen.refresh_hz,
        }

    def poll(self) -> list[Input]:
        """Return the input since the last call."""
        inputs = []
        for event in pygame.event.get():
            if event.type == pygame.WINDOWDISPLAYCHANGED and event.display_index < len(self.screens):
                self.screen = self.screens[event.display_index]
                self._update_on_top()
            item = translate(event, self.native.size)
            if item:
                inputs.append(item)
        return inputs

    def lock(self, locked: bool) -> None:
        """Fix the window in place, or free it.

        A locked window has no title bar, which on Windows holds up the program for as long as it is held.
        """
        if locked == self._locked:
            return
        self._locked = locked
        if not self._full_screen:
            self.native.resizable = not locked
            self.native.borderless = locked
        self._update_on_top()

    def _belongs_on_top(self) -> bool:
        if self.screen.number == 1:  # the operator must still be able to get at the console
            return False
        # A full-screen window flickers when this changes, so the subject's is on top for as long as it is open.
        return self._for_subject if self._full_screen else self._locked

    def _update_on_top(self) -> None:
        on_top = self._belongs_on_top()
        if on_top == self.native.always_on_top:
            return
        if self._full_screen:  # SDL ignores the change for as long as the window fills the screen
            self.native.set_windowed()
            self.native.always_on_top = on_top
            self.native.set_fullscreen(desktop=True)
        else:
            self.native.always_on_top = on_top

    def set_night(self, night: bool) -> None:
        if night != self._night:
            self._night = night
            self._view = View(self._view.size, night=night)

    def draw_drive(
        self,
        state: VehicleState,
        *,
        warning: bool = False,
        caption: str = "",
        progress: float | None = None,
        meanwhile: Meanwhile = lambda: None,
    ) -> None:
        """Draw the view from the car. `progress`, from 0 to 1, adds a playback's seek bar."""
        self._view.draw(self.picture, state, meanwhile)
        if warning:
            self.draw_warning()
        screens.draw_caption(self.picture, caption)
        screens.draw_progress(self.picture, progress)

    def draw_no_road(self, footer: str, *, caption: str = "") -> None:
        """Draw the screen of a drive that another program shows. It is dark, so that only a warning draws the eye."""
        screens.draw_text(self.picture, "", footer)
        screens.draw_caption(self.picture, caption)

    def draw_warning(self) -> None:
        """Draw the warning over a drive that has been drawn."""
        self._view.draw_warning(self.picture)

    def prepare_alert_text(self, text: str) -> None:
        """Typeset an alert's text ahead of time, so that the frame which first shows it is not late."""
        screens.alert_label(self.picture.get_size(), text)

    def draw_alert_text(self, text: str) -> None:
        """Draw an alert's text over a drive that has been drawn."""
        screens.draw_alert_text(self.picture, text)

    def draw_countdown(self, seconds: int) -> None:
        """Draw a countdown over a drive that has been drawn."""
        screens.draw_countdown(self.picture, seconds)

    def draw_text(self, text: str, *, footer: str = "") -> None:
        screens.draw_text(self.picture, text, footer)

    def draw_page(
        self, page: Page, *, selected: int | None = None, progress: float | None = None, caption: str = ""
    ) -> None:
        """Draw a page. On a scale, `selected` counts the points from 1, and `progress` shows how long it was held."""
        match page:
            case TextPage():
                screens.draw_text(self.picture, page.text, page.footer)
            case ScalePage():
                screens.draw_scale(self.picture, page, selected, progress)
            case CounterPage():
                screens.draw_counter(self.picture, page.text)
            case CrossPage():
                screens.draw_cross(self.picture, page.footer)
        screens.draw_caption(self.picture, caption)

    def draw_gauge(self, text: str, steering: float, *, footer: str = "") -> None:
        """Draw a text screen with a pointer that shows `steering`."""
        screens.draw_gauge(self.picture, text, steering, footer)

    def flip(self, meanwhile: Meanwhile = lambda: None) -> None:
        """Show the picture. With vsync, this waits for the screen."""
        self._follow_resize()
        self.output.load(self.picture)
        meanwhile()
        self.output.show()

    def close(self) -> None:
        if pygame.display.get_init():
            self.output.close()
            pygame.display.quit()

    def _wanted_size(self) -> Size:
        width, height = drawn_size(self.native.size, self._most_rows)
        return max(width, _SMALLEST[0]), max(height, _SMALLEST[1])

    def _paint_layers(self, size: Size) -> None:
        self._view = View(size, night=self._night)
        self.picture = pygame.Surface(size, 0, 32)

    def _follow_resize(self) -> None:
        """Paint the layers anew once the window has kept a new size for a while."""
        size = self._wanted_size()
        last = self.picture
        self._steady_frames = self._steady_frames + 1 if size == self._last_size else 0
        self._last_size = size
        # Losing its frame can make a window a little larger, which is no reason to hold up a drive.
        if size != last.get_size() and self._steady_frames >= _SETTLE_FRAMES and not self._locked:
            self._paint_layers(size)
            pygame.transform.scale(last, size, self.picture)
