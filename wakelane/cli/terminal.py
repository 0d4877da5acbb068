"""What commands print. Progress and warnings go to standard error, and users' text is never taken for markup."""

import json
import os
import re
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import TYPE_CHECKING, Any, TextIO, cast

if TYPE_CHECKING:
    from rich.table import Table
    from rich.text import Text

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
    with redirect_stdout(_made_printable(sys.stdout)), redirect_stderr(_made_printable(sys.stderr)):
        yield


def _made_printable(stream: TextIO | None) -> TextIO | None:
    """Under `pythonw` on Windows there is no stream at all."""
    return None if stream is None else cast(TextIO, _PrintableOutput(stream))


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
    with_nulls = json.loads(json.dumps(document), parse_constant=lambda _: None)
    # DEL is the one control character that `json` leaves as it is, and `printable` would spell it in a way JSON lacks.
    print(json.dumps(with_nulls, indent=2).replace("\x7f", r"\u007f"))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], *, keys: int = 0) -> None:
    """Print a table in which no cell is cut.

    With `keys`, a table that is too wide is printed in parts, each of which repeats the first `keys` columns.
    """
    from rich.console import Console

    knows_its_width = sys.stdout.isatty() or "COLUMNS" in os.environ
    width = None if knows_its_width else _PIPE_COLUMNS
    console = Console(file=_raw(sys.stdout), markup=False, highlight=False, emoji=False, width=width)
    cells = [_as_cells(row) for row in (header, *rows)]
    for number, columns in enumerate(_split_columns(_column_widths(cells), keys, console.width)):
        if number > 0:
            console.print()
        console.print(_table_of(cells, columns, keys))


def _as_cells(row: Sequence[object]) -> list[Text]:
    from rich.text import Text

    return [Text(printable(str(value), sys.stdout.encoding).replace("\n", r"\n")) for value in row]


def _column_widths(cells: Sequence[Sequence[Text]]) -> list[int]:
    widths = [0] * max(len(row) for row in cells)
    for row in cells:
        for column, cell in enumerate(row):
            widths[column] = max(widths[column], cell.cell_len)
    return widths


def _table_of(cells: Sequence[Sequence[Text]], columns: Sequence[int], keys: int) -> Table:
    """Return some columns as a table. Where there are keys, only they may be folded over several lines."""
    from rich import box
    from rich.table import Table

    header, *rows = cells
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column in columns:
        table.add_column(header[column], overflow="fold", no_wrap=0 < keys <= column)
    for row in rows:
        table.add_row(*(row[column] for column in columns if column < len(row)))
    return table


def _split_columns(widths: Sequence[int], keys: int, room: int) -> list[list[int]]:
    """Return the columns of each part of a table. Long keys are folded rather than take more than half of the room."""
    if not keys or sum(widths) + _GUTTER * (len(widths) - 1) <= room:
        return [list(range(len(widths)))]
    room_beside_keys = room - min(sum(widths[:keys]) + _GUTTER * (keys - 1), room // 2)
    parts: list[list[int]] = []
    room_left = 0
    for column in range(keys, len(widths)):
        needed = widths[column] + _GUTTER
        if needed > room_left:
            parts.append(list(range(keys)))
            room_left = room_beside_keys
        parts[-1].append(column)
        room_left -= needed
    return parts


@contextmanager
def live_progress() -> Iterator[Progress]:
    """For a live session, which must go on while the terminal is blocked."""
    from experiments.live.deferred_printing import deferred_printing

    with progress() as shown, deferred_printing(shown) as deferred:
        yield deferred


class _ProgressLog:
    """Progress for a log file or a pipe: a line every few seconds, if it has changed."""

    def __init__(self) -> None:
        self._last_line = ""
        self._last_s = time.monotonic()

    def show(self, task: str, share: float) -> None:
        line = f"{task}: {share:.0%}"
        if time.monotonic() - self._last_s >= _LOG_EVERY_S and line != self._last_line:
            self._last_line = line
            self._last_s = time.monotonic()
            tell("info", line)


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line every few seconds."""
    if not sys.stderr.isatty():
        yield _ProgressLog().show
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
