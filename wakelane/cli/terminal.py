"""What commands print. Progress and warnings go to standard error, and users' text is never taken for markup."""

import json
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from acquisition.progress import Progress

_LOG_EVERY_S = 5.0


def tell(level: str, text: str) -> None:
    with suppress(OSError):  # a closed terminal must not end a recording
        print(text if level == "info" else f"{level.capitalize()}: {text}", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell("warning", warning)


def print_json(document: object) -> None:
    """NaN is no JSON, so it becomes null."""
    print(json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(*header, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*map(str, row))
    Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 200).print(table)


@contextmanager
def progress() -> "Iterator[Progress]":
    """A bar on a terminal; elsewhere a line every few seconds."""
    if not sys.stderr.isatty():
        logged_s, logged = time.monotonic(), ""

        def log(task: str, share: float) -> None:
            nonlocal logged_s, logged
            if time.monotonic() - logged_s >= _LOG_EVERY_S and (line := f"{task}: {share:.0%}") != logged:
                logged_s, logged = time.monotonic(), line
                tell("info", line)

        yield log
        return

    from rich import progress as bars
    from rich.console import Console

    columns = (
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
    )
    with bars.Progress(*columns, console=Console(stderr=True, soft_wrap=True), transient=True) as bar:
        shown = bar.add_task("", total=1.0)
        yield lambda task, share: bar.update(shown, description=task, completed=share)
