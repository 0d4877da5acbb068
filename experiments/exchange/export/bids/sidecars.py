"""Tables and sidecars, as BIDS spells them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.units import microvolts_per
from acquisition.files import write_text
from acquisition.session import Stream
from experiments.spreadsheets import as_text


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(document, indent=2, ensure_ascii=False) + "\n")


def write_tsv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, "".join("\t".join(map(cell, row)) + "\n" for row in (header, *rows)))


def cell(value: object) -> str:
    """One line without tabs, that no reader takes for a quotation or a formula."""
    if value is None or (isinstance(value, float) and not np.isfinite(value)):
        return "n/a"
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]", " ", str(as_text(value))).strip().lstrip('" ') or "n/a"


def unique(labels: Iterable[str]) -> list[str]:
    taken: dict[str, None] = {}
    for label in labels:
        taken[
            next(name for n in range(1, len(taken) + 2) if (name := label if n == 1 else f"{label}-{n}") not in taken)
        ] = None
    return list(taken)


def channel_labels(stream: Stream) -> list[str]:
    return unique(map(cell, stream.info.channels))


def channel_units(stream: Stream) -> list[str]:
    units = stream.info.units or ("",) * len(stream.info.channels)
    return ["µV" if microvolts_per(unit) == 1 else unit or "n/a" for unit in units]
