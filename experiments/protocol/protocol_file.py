"""Reading a protocol, built in or from a file."""

import re
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from acquisition.errors import InputError, explain, suggest
from acquisition.toml import read_toml
from experiments.protocol.blocks.text import TrainBlock
from experiments.protocol.design.design import Design
from experiments.protocol.design.keys import Factors
from experiments.protocol.protocol import FORMAT_VERSION, Protocol

DEFAULT = "lane-keeping"
BUILT_IN = {path.stem: path for path in sorted(Path(__file__).with_name("built_in").glob("*.toml"))}
_BY_LABEL = ("rename", "kind", "unit", "scale")
_CHOICES = ("kind", "kinds", "task", "trigger", "controls", "form", "eyes", "scale", "virtual", "by", "order")
_DECLARES = re.compile(rb"^[^\w#\n]*(conditions|groups)\s*[.\]=]", re.IGNORECASE | re.MULTILINE)
_BY_NAME = ("conditions", "groups")


def find_protocol(name_or_path: str) -> Path:
    path = BUILT_IN.get(name_or_path, Path(name_or_path))
    if not path.is_file():
        raise InputError(f"{name_or_path} is neither a file nor a built-in protocol. {suggest(name_or_path, BUILT_IN)}")
    return path


def load_protocol(name_or_path: str) -> Protocol:
    """Of a design, the protocol of its first group and condition."""
    design = load_design(name_or_path)
    return design.protocol(design.cells[0])


def load_design(name_or_path: str) -> Design:
    """With every group and condition checked. A protocol that declares none is a design of one cell."""
    path = find_protocol(name_or_path)
    document = _folded(read_toml(path))
    if isinstance(stored := document.get("format_version"), int) and stored > FORMAT_VERSION:
        raise InputError(
            f"{path} is in protocol format {stored}; this Wakelane reads up to {FORMAT_VERSION}. Upgrade it."
        )
    keys = [*Factors.model_fields, *(key for key in Protocol.model_fields if key != "by_condition")]
    if unknown := [key for key in document if key not in keys]:
        raise InputError(f"{path}: unknown key {unknown[0]}. {suggest(unknown[0], keys)}")
    try:
        factors = Factors.model_validate({key: document.pop(key) for key in Factors.model_fields if key in document})
    except ValidationError as error:
        raise InputError(f"{path}: {explain(error, Factors)}") from error
    design = Design(str(path), factors, document, partial(_validated, path))
    for cell in design.cells:
        design.protocol(cell)
    return design


def declares_a_design(path: Path) -> bool:
    """By its look, so that a mistake in the file is reported, and does not get another protocol run."""
    with path.open("rb") as file:
        return bool(_DECLARES.search(file.read(2**20).replace(b"\0", b"")))


def _validated(path: Path, document: dict[str, Any]) -> Protocol:
    try:
        return _beside(Protocol.model_validate({"name": path.stem, **document}), path.absolute().parent)
    except ValidationError as error:
        raise InputError(explain(error, Protocol)) from error


def _folded(value: Any, key: str = "") -> Any:
    """Keys, and values that are one of a fixed set, in lower case. Labels and texts stay as they are."""
    if isinstance(value, list):
        return [_folded(item, key) for item in value]
    if isinstance(value, dict) and key in _BY_NAME:
        return {name: _folded(changes) for name, changes in value.items()}
    if isinstance(value, dict) and key not in _BY_LABEL:
        folded = {name.lower(): _folded(item, name.lower()) for name, item in value.items()}
        if len(folded) < len(value):
            raise InputError(f"A key is given twice, in different case, among {', '.join(value)}. Keep one.")
        return folded
    return value.strip().lower() if isinstance(value, str) and key in _CHOICES else value


def _beside(protocol: Protocol, folder: Path) -> Protocol:
    """Files that a protocol names lie beside it, wherever it is run from."""

    def plugin(spec: str) -> str:
        return str(folder / spec) if ".py:" in spec else spec

    detectors = [
        entry.model_copy(update={"name": plugin(entry.name), "model": entry.model and str(folder / entry.model)})
        for entry in protocol.detectors
    ]
    blocks = [
        b.model_copy(update={"detector": plugin(b.detector)}) if isinstance(b, TrainBlock) else b
        for b in protocol.blocks
    ]
    return protocol.model_copy(update={"detectors": tuple(detectors), "blocks": tuple(blocks)})
