"""SMI's text export: rows of samples, and between them shorter rows of the type `MSG`, which hold messages."""

from collections.abc import Iterator

from acquisition.readers.options import ReadOptions
from acquisition.readers.samples.vendors import open_rewritten
from acquisition.readers.tables.table import Table
from acquisition.text import TextFile


def open_samples(file: TextFile, options: ReadOptions) -> Table:
    """Give the messages a column of their own, beside the times."""

    def lines() -> Iterator[str]:
        width = 0
        for line in file.lines():
            cells = line.rstrip("\r\n").split("\t")
            if cells[:2] == ["Time", "Type"]:
                width = len(cells)
                yield "\t".join([cells[0], "Message", *cells[1:]]) + "\n"
            elif width and len(cells) > 1:
                yield "\t".join(_with_message(cells, width)) + "\n"
            else:
                yield line

    return open_rewritten(file, lines, options)


def _with_message(cells: list[str], width: int) -> list[str]:
    time, row_type = cells[:2]
    is_message = row_type == "MSG" or (row_type != "SMP" and len(cells) < width)
    if not is_message:
        return [time, "", *cells[1:]]
    message = " ".join(cells[3:]).removeprefix("# Message:").replace('"', "").strip()
    return [time, message, *[""] * (width - 1)]
