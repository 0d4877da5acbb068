"""The references of a protocol's keys and the detectors' settings, made from their pydantic models."""

from typing import Any, Literal, TypeAliasType, get_args, get_origin

from markdown_tables import code, prose, summary, table, toml_value
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from detectors.core.detector import Detector
from detectors.registry import BUILT_IN, find_detector
from experiments.protocol.blocks.base import Block
from experiments.protocol.blocks.registry import BLOCK_KINDS
from experiments.protocol.design.keys import Factors
from experiments.protocol.protocol import Protocol

type Fields = dict[str, FieldInfo]

BOUNDS = {"ge": "at least", "gt": "over", "le": "at most", "lt": "under"}
COMMON_BLOCK_KEYS = ("kind", "name", "condition", "visits")
# A design fills in `by_condition`, and a file may not hold it. The blocks have a section for each kind.
NOT_LISTED = ("by_condition", "blocks")


def protocol_keys() -> str:
    plain = {}
    sections = []
    for key, field in (Protocol.model_fields | Factors.model_fields).items():
        if key in NOT_LISTED:
            continue
        model = _model_within(field.annotation)
        if model:
            sections.append(_section(f"## {_header(key, field)}", model, model.model_fields, key))
        else:
            plain[key] = field
    return "\n\n".join(["## Top-level keys", _keys(plain), *_blocks(), *sections])


def detector_settings() -> str:
    common = Detector.Settings.model_fields
    parts = ["## All detectors", _keys(common)]
    for name in BUILT_IN:
        fields = find_detector(name).Settings.model_fields
        own = {key: field for key, field in fields.items() if not _is_inherited(key, field, common)}
        if own:
            parts += [f"## {name}", _keys(own)]
    return "\n\n".join(parts)


def _is_inherited(key: str, field: FieldInfo, common: Fields) -> bool:
    return key in common and (field.default, field.description) == (common[key].default, common[key].description)


def _blocks() -> list[str]:
    common = {key: Block.model_fields[key] for key in COMMON_BLOCK_KEYS}
    parts = ["## `[[blocks]]`", "Every block takes these keys, and those of its kind.", _keys(common)]
    for kind, block in BLOCK_KINDS.items():
        own = {key: field for key, field in block.model_fields.items() if key not in common and not field.exclude}
        parts.append(_section(f"### {kind}", block, own, "blocks"))
    return parts


def _section(heading: str, model: type[BaseModel], fields: Fields, path: str) -> str:
    parts = [heading, summary(model)]
    if fields:
        parts.append(_keys(fields))
    for key, field in fields.items():
        nested = _model_within(field.annotation)
        if nested:
            parts += [f"Each entry of {code(f'{path}.{key}')} takes these keys.", _keys(nested.model_fields)]
    return "\n\n".join(parts)


def _header(key: str, field: FieldInfo) -> str:
    if get_origin(field.annotation) is tuple:
        return code(f"[[{key}]]")
    return code(f"[{key}]")


def _keys(fields: Fields) -> str:
    rows = []
    for key, field in fields.items():
        rows.append([code(key), f"{prose(field.description)} {_allowed(field)} {_default(field)}"])
    return table(["Key", "Meaning"], rows)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "Required."
    value = field.get_default(call_default_factory=True)
    if value in (None, "", (), {}):
        return ""
    # A sentence, such as a text for the subject, is shown as one, so that it can wrap.
    if isinstance(value, str) and " " in value:
        return prose(f"Default: “{value}”")
    if isinstance(value, tuple) and " " in "".join(map(str, value)):
        return prose("Default: " + ", ".join(f"“{text}”" for text in value))
    return f"Default: {toml_value(value)}."


def _allowed(field: FieldInfo) -> str:
    choices = [toml_value(choice) for choice in _choices(field.annotation)]
    if choices:
        return f"Choices: {', '.join(choices)}."
    bounds = []
    for constraint in field.metadata:
        for name, words in BOUNDS.items():
            if hasattr(constraint, name):
                bounds.append(f"{words} {getattr(constraint, name):g}")
    if bounds:
        return f"It must be {' and '.join(bounds)}."
    return ""


def _parts(annotation: Any) -> list[Any]:
    """The annotation and everything that is nested in it."""
    if isinstance(annotation, TypeAliasType):
        return _parts(annotation.__value__)
    parts = [annotation]
    for argument in get_args(annotation):
        parts += _parts(argument)
    return parts


def _choices(annotation: Any) -> tuple[object, ...]:
    for part in _parts(annotation):
        if get_origin(part) is Literal:
            return get_args(part)
    return ()


def _model_within(annotation: Any) -> type[BaseModel] | None:
    for part in _parts(annotation):
        if isinstance(part, type) and issubclass(part, BaseModel):
            return part
    return None
