"""Writing tables and JSON sidecars, with cells, labels and units as BIDS spells them."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from acquisition.channels.kinds import kinds_of, telltale
from acquisition.channels.units import microvolts_per
from acquisition.files import write_text
from acquisition.session import Stream
from acquisition.streams import Event, StreamInfo
from experiments.spreadsheets import as_text

SYNTHETIC_NOTE = "SYNTHETIC: this comes from a virtual participant, not from a person."
TIME_DECIMALS = 9
"""Times are written to the nanosecond, which hides the noise in a float's last digits."""
_LINE_BREAKS_AND_CONTROLS = re.compile(r"[\x00-\x1f\x7f\x85\u2028\u2029]")


def write_json(path: Path, document: Mapping[str, Any]) -> None:
    write_text(path, json_text(document))


def json_text(document: Mapping[str, Any]) -> str:
    return json.dumps(document, indent=2, ensure_ascii=False) + "\n"


def write_tsv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_text(path, "".join(map(tsv_line, (header, *rows))))


def tsv_line(values: Sequence[object]) -> str:
    return "\t".join(map(cell, values)) + "\n"


def cell(value: object) -> str:
    """Spell a value as one line without tabs, which no reader takes for a quotation or a formula."""
    if value is None or (isinstance(value, float) and not np.isfinite(value)):
        return "n/a"
    return _LINE_BREAKS_AND_CONTROLS.sub(" ", str(as_text(value))).strip().lstrip('" ') or "n/a"


def exact_json(event: Event) -> str:
    """Spell an event's name and details as JSON, from which they read back exactly."""
    return json.dumps({"name": event.name, "details": dict(event.details)}, separators=(",", ":"))


def made_unique(labels: Iterable[str]) -> list[str]:
    """Number the repeats: `Cz`, `Cz` become `Cz`, `Cz-2`."""
    unique: list[str] = []
    for label in labels:
        candidate = label
        number = 1
        while candidate in unique:
            number += 1
            candidate = f"{label}-{number}"
        unique.append(candidate)
    return unique


def units_of(info: StreamInfo) -> tuple[str, ...]:
    """Each channel's unit. A stream that declares none gives empty text for each."""
    return info.units or ("",) * len(info.channels)


def labels_that_name_pulse_waves(info: StreamInfo) -> tuple[str, ...]:
    """Put `PPG` before the label of a pulse wave such as `green`, for formats that store no types."""
    labels = []
    for label, kind in zip(info.channels, kinds_of(info), strict=True):
        labels.append(f"PPG {label}" if kind == "ppg" and telltale(label) != "ppg" else label)
    return tuple(labels)


def channel_labels(stream: Stream) -> list[str]:
    return made_unique(map(cell, stream.info.channels))


def channel_units(stream: Stream) -> list[str]:
    return [_as_bids_unit(unit) for unit in units_of(stream.info)]


def _as_bids_unit(unit: str) -> str:
    if microvolts_per(unit) == 1:
        return "µV"
    return unit or "n/a"
