"""What the terminal's keys, and closing it, do to a live session. A terminal signals every process in it at once."""

import ctypes
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def _on_this_system(*names: str) -> list[signal.Signals]:
    return [getattr(signal, name) for name in names if hasattr(signal, name)]


_FROM_THE_TERMINAL = _on_this_system("SIGINT", "SIGBREAK", "SIGQUIT", "SIGHUP")
_SUSPENDING = _on_this_system("SIGTSTP")


@contextmanager
def on_interruption(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on any signal that would end this process. Ctrl-Z, which would freeze the recording, is ignored."""
    old_handlers = {}
    for number in (*_FROM_THE_TERMINAL, signal.SIGTERM):
        old_handlers[number] = signal.signal(number, lambda *_: action())
    for number in _SUSPENDING:
        old_handlers[number] = signal.signal(number, signal.SIG_IGN)
    try:
        yield
    finally:
        for number, handler in old_handlers.items():
            signal.signal(number, handler)


def ignore_the_terminal() -> None:
    """Make a child ignore the terminal's signals. The supervisor gets them too, and stops things in order."""
    for number in (*_FROM_THE_TERMINAL, *_SUSPENDING):
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def deaf_to_ctrl_c() -> Iterator[None]:
    """Hold Ctrl-C back. A child started meanwhile inherits this, and so prints no traceback while it loads."""
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, True)
        try:
            yield
        finally:
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
    else:
        before = signal.pthread_sigmask(signal.SIG_BLOCK, _FROM_THE_TERMINAL)
        try:
            yield
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
