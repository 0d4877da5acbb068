"""What commands print. Progress and warnings go to standard error, and users' text is never taken for markup."""

import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, TextIO, cast

if TYPE_CHECKING:
    from acquisition.progress import Progress

_LOG_EVERY_S = 5.0
_PIPE_COLUMNS = 200
_GUTTER = 3
_CONTROLS = re.compile("[\\x00-\\x08\\x0b-\\x1f\\x7f-\\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str, encoding: str | None) -> str:
    """Control characters, and any that the encoding lacks, are spelt out as Python does: `\\x1b`, `\\u03bb`."""
    shown = _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)
    return shown.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")


class _PrintableOutput:
    """A text stream that passes on only what is printable. Tables and bars, which need escapes, write to `raw`."""

    def __init__(self, raw: TextIO) -> None:
        self.raw = raw

    def write(self, text: str) -> int:
        self.raw.write(printable(text, self.raw.encoding) if isinstance(text, str) else text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.raw, name)


@contextmanager
def printable_output() -> Iterator[None]:
    """Whatever is printed meanwhile, a marker or a file's name in it cannot command the terminal."""
    out, err = (cast(TextIO, stream and _PrintableOutput(stream)) for stream in (sys.stdout, sys.stderr))
    with redirect_stdout(out), redirect_stderr(err):
        yield


def _raw(stream: TextIO) -> TextIO:
    return stream.raw if isinstance(stream, _PrintableOutput) else stream


def tell(level: str, text: str) -> None:
    with suppress(OSError):  # a closed terminal must not end a recording
        print(text if level == "info" else f"{level.capitalize()}: {text}", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        tell("warning", warning)


def print_json(document: object) -> None:
    """NaN is no JSON, so it becomes null."""
    print(
        json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2).replace("\x7f", r"\u007f")
    )


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, keys: int = 0) -> None:
    """No cell is cut. With `keys`, a table that is too wide comes in parts, which each repeat that many columns."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    def cell(value: object) -> Text:
        return Text(printable(str(value), sys.stdout.encoding).replace("\n", r"\n"))

    width = None if sys.stdout.isatty() or "COLUMNS" in os.environ else _PIPE_COLUMNS
    console = Console(file=_raw(sys.stdout), markup=False, highlight=False, emoji=False, width=width)
    cells = [list(map(cell, row)) for row in (header, *rows)]
    widths = [max(text.cell_len for text in column) for column in zip_longest(*cells, fillvalue=Text())]
    for number, part in enumerate(_parts(widths, keys, console.width)):
        columns = [Column(cells[0][n], overflow="fold", no_wrap=0 < keys <= n) for n in part]
        table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
        for row in cells[1:]:
            table.add_row(*(row[n] for n in part if n < len(row)))
        if number:
            console.print()
        console.print(table)


def _parts(widths: Sequence[int], keys: int, room: int) -> list[list[int]]:
    """The columns of each part. Long keys are folded rather than take more than half of the room."""
    if not keys or sum(widths) + _GUTTER * (len(widths) - 1) <= room:
        return [list(range(len(widths)))]
    room -= min(sum(widths[:keys]) + _GUTTER * (keys - 1), room // 2)
    parts: list[list[int]] = []
    for column in range(keys, len(widths)):
        if not parts or sum(widths[n] + _GUTTER for n in (*parts[-1], column)) > room:
            parts.append([])
        parts[-1].append(column)
    return [[*range(keys), *part] for part in parts]


@contextmanager
def live_progress() -> Iterator[Progress]:
    """For a live session, which must go on while the terminal is blocked."""
    from experiments.live.output import deferred_printing

    with progress() as shown, deferred_printing(shown) as deferred:
        yield deferred


@contextmanager
def progress() -> Iterator[Progress]:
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
    with (
        bars.Progress(*columns, console=Console(file=_raw(sys.stderr), soft_wrap=True), transient=True) as bar,
        printable_output(),
    ):
        shown = bar.add_task("", total=1.0)
        yield lambda task, share: bar.update(shown, description=printable(task, bar.console.encoding), completed=share)
