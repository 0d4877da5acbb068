"""Every kind of block. A line here lets a protocol use one, live and simulated."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, Union

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, create_model

from experiments.protocol.blocks import delay_check, drive, pvt, questionnaire, rating, rest, text
from experiments.protocol.blocks.base import Block

BLOCK_KINDS: dict[str, type[Block]] = {
    "instructions": text.InstructionsBlock,
    "practice": drive.PracticeBlock,
    "baseline": drive.DrivingBlock,
    "drive": drive.DriveBlock,
    "break": text.BreakBlock,
    "rating": rating.RatingBlock,
    "train": text.TrainBlock,
    "pvt": pvt.PvtBlock,
    "questionnaire": questionnaire.QuestionnaireBlock,
    "rest": rest.RestBlock,
    "delay-check": delay_check.DelayCheckBlock,
}
DRIVING_KINDS = tuple(kind for kind, block in BLOCK_KINDS.items() if block.driving)

_ANY_KIND: Any = Literal[tuple(BLOCK_KINDS)]
_KIND_ALONE = create_model("block", kind=(_ANY_KIND, ...))


def keys_of(kind: str) -> set[str]:
    return {key for key, field in BLOCK_KINDS[kind].model_fields.items() if not field.exclude} - {"kind", "condition"}


def _as_its_kind(table: Any) -> Block:
    if isinstance(table, Block):
        return table
    kind = _KIND_ALONE.model_validate(table).model_dump()["kind"]
    # A key that no kind has is a slip of the pen, and gets a suggestion instead.
    if stray := sorted(set(table) & set().union(*map(keys_of, BLOCK_KINDS)) - keys_of(kind)):
        article = "an" if kind[0] in "aeiou" else "a"
        raise ValueError(f"{article} {kind} block has no {stray[0]}; it takes {', '.join(sorted(keys_of(kind)))}")
    return BLOCK_KINDS[kind].model_validate(table)


def _with_inherited_keys(tables: Any) -> Any:
    if not isinstance(tables, list | tuple) or not all(isinstance(table, dict) for table in tables):
        return tables
    completed, handed_down = [], dict[tuple[str, str], dict[str, Any]]()
    for table in tables:
        kind, name = str(table.get("kind")), str(table.get("name"))
        completed.append(handed_down.get((kind, name), {}) | table)
        inherited = BLOCK_KINDS.get(kind, Block).inherited
        handed_down[kind, name] = {key: value for key, value in completed[-1].items() if key in inherited}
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
