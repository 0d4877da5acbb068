"""Reading a protocol, built in or from a file."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from acquisition.errors import InputError, explain, suggest
from acquisition.toml import read_toml
from experiments.protocol.alerts import Alerts, check_alert_keys_are_used
from experiments.protocol.blocks.base import Block
from experiments.protocol.blocks.text import TrainBlock
from experiments.protocol.design.design import Cell, Design
from experiments.protocol.design.keys import Factors
from experiments.protocol.design.visits import check_each_model_has_its_file
from experiments.protocol.detector_entry import OWN_MODEL_FILE, DetectorEntry
from experiments.protocol.protocol import FORMAT_VERSION, Protocol

DEFAULT = "lane-keeping"
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("built_in").glob("*.toml"))}

_TABLES_BY_CHANNEL = ("rename", "kind", "unit", "scale")
_TABLES_BY_LEVEL = ("conditions", "groups", "visits")
_KEYS_WITH_CHOICES = (
    *("kind", "kinds", "task", "trigger", "controls", "form", "eyes", "scale", "virtual", "by", "order", "commands"),
    "when",
)
_DESIGN_HEADING = re.compile(rb"^[^\w#\n]*(conditions|groups)\s*[.\]=]", re.IGNORECASE | re.MULTILINE)
_LONGEST_PROTOCOL_BYTES = 2**20


def find_protocol(name_or_path: str) -> Path:
    path = BUILT_IN.get(name_or_path, Path(name_or_path))
    if not path.is_file():
        raise InputError(f"{name_or_path} is neither a file nor a built-in protocol. {suggest(name_or_path, BUILT_IN)}")
    return path


def load_protocol(name_or_path: str) -> Protocol:
    """Read a protocol. If it declares a design, return the protocol of its first group and condition."""
    design = load_design(name_or_path)
    return design.protocol(design.cells[0])


def load_design(name_or_path: str) -> Design:
    """Read a protocol and check every group and condition. One that declares none is a design of one cell."""
    path = find_protocol(name_or_path)
    document = _in_lower_case(read_toml(path))
    _check_version(path, document)
    _check_top_keys(path, document)
    factors = _take_factors(path, document)
    design = Design(str(path), factors, document, partial(_validated, path))
    protocols = []
    for cell in design.cells:
        protocols += [design.protocol(cell, period) for period in design.periods(cell)]
    with design.blaming(Cell()):
        check_each_model_has_its_file(protocols)
        check_alert_keys_are_used([rules for protocol in protocols for rules in protocol.alerts_in_conditions])
    if any(protocol.announces_kind for protocol in protocols):  # so that codes mean the same in all its sessions
        return replace(design, validate=partial(_announcing_kind, design.validate))
    return design


def _announcing_kind(validate: Callable[[dict[str, Any]], Protocol], document: dict[str, Any]) -> Protocol:
    return validate(document).overruled({"alerts": {"announce_kind": True}})


def declares_a_design(path: Path) -> bool:
    """Judge by the file's look, so that a mistake in it is reported, and does not get another protocol run."""
    with path.open("rb") as file:
        content = file.read(_LONGEST_PROTOCOL_BYTES)
    return bool(_DESIGN_HEADING.search(content.replace(b"\0", b"")))  # UTF-16 has a zero after each letter


def _check_version(path: Path, document: dict[str, Any]) -> None:
    version = document.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} is in protocol format {version}; this Wakelane reads up to {FORMAT_VERSION}. Upgrade it."
        )


def _check_top_keys(path: Path, document: dict[str, Any]) -> None:
    known = [*Factors.model_fields, *Protocol.model_fields]
    known.remove("by_condition")
    for key in document:
        if key not in known:
            raise InputError(f"{path}: unknown key {key}. {suggest(key, known)}")


def _take_factors(path: Path, document: dict[str, Any]) -> Factors:
    """Remove the keys that declare the design from the document, and return them."""
    keys = {key: document.pop(key) for key in Factors.model_fields if key in document}
    try:
        return Factors.model_validate(keys)
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Factors)}") from error


def _validated(path: Path, document: dict[str, Any]) -> Protocol:
    try:
        protocol = Protocol.model_validate({"name": path.stem, **document})
    except ValidationError as error:
        raise InputError(explain(error, Protocol)) from error
    return _with_whole_paths(protocol, path.absolute().parent)


def _in_lower_case(value: Any, key: str = "") -> Any:
    """Put keys, and values that are one of a fixed set, in lower case. Labels, names and texts stay as they are."""
    match value:
        case list():
            return [_in_lower_case(item, key) for item in value]
        case dict() if key in _TABLES_BY_LEVEL:
            return {name: _in_lower_case(changes) for name, changes in value.items()}
        case dict() if key not in _TABLES_BY_CHANNEL:
            return _table_in_lower_case(value)
        case str() if key in _KEYS_WITH_CHOICES:
            return value.strip().lower()
    return value


def _table_in_lower_case(table: dict[str, Any]) -> dict[str, Any]:
    lowered = {key.lower(): _in_lower_case(value, key.lower()) for key, value in table.items()}
    if len(lowered) < len(table):
        raise InputError(f"A key is given twice, in different case, among {', '.join(table)}. Keep one.")
    return lowered


def _with_whole_paths(protocol: Protocol, folder: Path) -> Protocol:
    """The files that a protocol names lie in its folder, wherever it is run from."""
    detectors = tuple(_detector_in(folder, entry) for entry in protocol.detectors)
    blocks = tuple(_block_in(folder, block) for block in protocol.blocks)
    protocol = protocol.with_alerts(partial(_alerts_in, folder))
    return protocol.model_copy(update={"detectors": detectors, "blocks": blocks})


def _alerts_in(folder: Path, rules: Alerts) -> Alerts:
    names = {"sound_file": rules.sound_file, "sham_yoked_to": rules.sham_yoked_to}
    return rules.model_copy(update={key: str(folder / name) for key, name in names.items() if name})


def _detector_in(folder: Path, entry: DetectorEntry) -> DetectorEntry:
    file = entry.model
    if entry.train_on and not file:
        file = OWN_MODEL_FILE
    model = str(folder / file) if file else ""
    return entry.model_copy(update={"name": _plugin_in(folder, entry.name), "model": model})


def _block_in(folder: Path, block: Block) -> Block:
    if isinstance(block, TrainBlock):
        return block.model_copy(update={"detector": _plugin_in(folder, block.detector)})
    return block


def _plugin_in(folder: Path, detector: str) -> str:
    return str(folder / detector) if ".py:" in detector else detector
