"""Printing that never waits. A terminal takes no text after Ctrl-S, or while some is selected in Windows' console."""

import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import partial
from typing import Any, TextIO, cast

from acquisition.progress import Progress

_MOST_WAITING = 20_000
"""While the terminal is blocked, this many writes are kept. Later ones are dropped, so that memory stays bounded."""
_LAST_OUTPUT_S = 0.5
"""A child that ends waits no longer than this for a blocked terminal."""


class _Backlog:
    """Carries out writes in order, in a thread of its own, where they may wait for the terminal."""

    def __init__(self) -> None:
        self._waiting: queue.SimpleQueue[Callable[[], object] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    @property
    def is_empty(self) -> bool:
        return self._waiting.empty()

    def add(self, action: Callable[[], object]) -> None:
        if self._waiting.qsize() < _MOST_WAITING:
            self._waiting.put(action)

    def finish(self, patience_s: float | None = None) -> None:
        self._waiting.put(None)
        self._thread.join(patience_s)

    def _work(self) -> None:
        for action in iter(self._waiting.get, None):
            with suppress(OSError, ValueError):  # a closed terminal must not end a recording
                action()


class _DeferredText:
    """A text stream whose writes go to a backlog."""

    def __init__(self, stream: TextIO, backlog: _Backlog) -> None:
        self._stream = stream
        self._backlog = backlog

    def write(self, text: str) -> int:
        self._backlog.add(partial(self._stream.write, text))
        return len(text)

    def flush(self) -> None:
        self._backlog.add(self._stream.flush)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _deferred(stream: TextIO | None, backlog: _Backlog) -> TextIO | None:
    if stream is None:  # as in a Windows program without a console
        return None
    return cast(TextIO, _DeferredText(stream, backlog))


@contextmanager
def deferred_printing(progress: Progress) -> Iterator[Progress]:
    """Keep printing, and the `Progress` that is yielded, from waiting for the terminal.

    Leaving does wait, so nothing is lost. `sys.stdout` and `sys.stderr` themselves are replaced, because starting a
    process flushes them.
    """
    backlog = _Backlog()

    def show(task: str, share: float) -> None:
        if backlog.is_empty:
            backlog.add(partial(progress, task, share))

    try:
        with redirect_stdout(_deferred(sys.stdout, backlog)), redirect_stderr(_deferred(sys.stderr, backlog)):
            yield show
    finally:
        backlog.finish()


@contextmanager
def deferred_descriptors() -> Iterator[None]:
    """Do the same for a child's file descriptors, to which liblsl, SDL and plug-ins print directly."""
    with ExitStack() as stack:
        for descriptor, redirect in ((1, redirect_stdout), (2, redirect_stderr)):
            with suppress(OSError):  # there may be no terminal at all
                pipe = stack.enter_context(_piped(descriptor))
                stack.enter_context(redirect(pipe))
        yield


@contextmanager
def _piped(descriptor: int) -> Iterator[TextIO]:
    """Put a pipe in the descriptor's place, and pass on what is written to it through a backlog."""
    terminal = os.dup(descriptor)
    backlog = _Backlog()
    read_end, write_end = os.pipe()

    def drain() -> None:
        while data := os.read(read_end, 4096):
            backlog.add(partial(os.write, terminal, data))

    reader = threading.Thread(target=drain, daemon=True)
    reader.start()
    # Windows' C runtime locks a descriptor while it is being written to, so `terminal` is left to the backlog.
    spare = os.dup(descriptor)
    os.dup2(write_end, descriptor)
    try:
        with os.fdopen(write_end, "w", buffering=1, encoding="locale", errors="backslashreplace") as text:
            yield text
    finally:
        os.dup2(spare, descriptor)
        reader.join(_LAST_OUTPUT_S)
        backlog.finish(_LAST_OUTPUT_S)
