"""Every kind of block. A line here lets a protocol use one, live and simulated."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING, Annotated, Any, Literal, Union

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, create_model

from experiments.protocol.blocks.base import Block


def _from_file(file_and_class: str) -> type[Block]:
    """Return a class from a file in this package, given as `file:Class`."""
    block_class: type[Block] = resolve_name(f"experiments.protocol.blocks.{file_and_class}")
    return block_class


BLOCK_KINDS: dict[str, type[Block]] = {
    "instructions": _from_file("text:InstructionsBlock"),
    "practice": _from_file("drive:PracticeBlock"),
    "baseline": _from_file("drive:BaselineBlock"),
    "drive": _from_file("drive:DriveBlock"),
    "break": _from_file("text:BreakBlock"),
    "rating": _from_file("rating:RatingBlock"),
    "train": _from_file("text:TrainBlock"),
    "pvt": _from_file("pvt:PvtBlock"),
    "questionnaire": _from_file("questionnaire:QuestionnaireBlock"),
    "rest": _from_file("rest:RestBlock"),
    "delay-check": _from_file("delay_check:DelayCheckBlock"),
}
DRIVING_KINDS = tuple(kind for kind, block in BLOCK_KINDS.items() if block.driving)

_ANY_KIND: Any = Literal[tuple(BLOCK_KINDS)]
_KIND_ALONE = create_model("block", kind=(_ANY_KIND, ...))


def keys_of(kind: str) -> set[str]:
    """Return the keys of a kind of block, without those that say what it is and when it is run."""
    keys = {key for key, field in BLOCK_KINDS[kind].model_fields.items() if not field.exclude}
    return keys - {"kind", "condition", "visits"}


def _as_its_kind(table: Any) -> Block:
    if isinstance(table, Block):
        return table
    kind = _KIND_ALONE.model_validate(table).model_dump()["kind"]
    _refuse_keys_of_other_kinds(table, kind)
    return BLOCK_KINDS[kind].model_validate(table)


def _refuse_keys_of_other_kinds(table: dict[str, Any], kind: str) -> None:
    """A key that no kind has is a typing mistake instead, for which a spelling is suggested later."""
    for key in sorted(set(table) - keys_of(kind)):
        if any(key in keys_of(other) for other in BLOCK_KINDS):
            article = "an" if kind[0] in "aeiou" else "a"
            raise ValueError(f"{article} {kind} block has no {key}; it takes {', '.join(sorted(keys_of(kind)))}")


def _with_inherited_keys(tables: Any) -> Any:
    """Give each block the `inherited` keys that it leaves out, from the last block of the same kind and name."""
    if not isinstance(tables, list | tuple) or not all(isinstance(table, dict) for table in tables):
        return tables
    completed = []
    handed_down: dict[tuple[str, str], dict[str, Any]] = {}
    for table in tables:
        kind = str(table.get("kind"))
        name = str(table.get("name"))
        whole = handed_down.get((kind, name), {}) | table
        inherited = BLOCK_KINDS.get(kind, Block).inherited
        handed_down[kind, name] = {key: value for key, value in whole.items() if key in inherited}
        completed.append(whole)
    return completed


if TYPE_CHECKING:
    Blocks = tuple[Block, ...]
else:
    # The union is what lets an error suggest the keys of every kind.
    _AnyBlock = Annotated[
        Union[tuple(BLOCK_KINDS.values())],  # noqa: UP007
        PlainValidator(_as_its_kind),
        PlainSerializer(lambda block, info: block.model_dump(mode=info.mode), return_type=dict),
    ]
    Blocks = Annotated[tuple[_AnyBlock, ...], BeforeValidator(_with_inherited_keys)]
