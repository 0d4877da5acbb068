"""The keys that declare a design."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from experiments.protocol.section import ProtocolSection
from experiments.protocol.spellings import as_declared, near_matches

EACH = "each"
"""As a block's `condition`: the block is run once in each."""
WHEN = "when"
"""The key of an extra visit that says whether it comes before or after the conditions."""
BEFORE = "before"
AFTER = "after"
_LONGEST_NAME = 40
_RESERVED = (EACH, "n/a", "#n/a")
_MOST_LEVELS = 26

Changes = Mapping[str, Any]
"""Part of a protocol, to be laid over the whole."""


class DesignRules(ProtocolSection):
    """How the conditions and groups are given out to subjects."""

    by: Literal["session", "block"] = Field(
        "session", description="Whether each condition has a session of its own, or all are blocks of one session."
    )
    order: Literal["counterbalanced", "fixed"] = Field(
        "counterbalanced",
        description="Whether subjects get the rows of a Williams square, or all get the conditions in the order of "
        "the file, as for before and after.",
    )
    repeats: int = Field(
        1,
        ge=1,
        le=100,
        description="How often a subject goes through their order. Two conditions with `repeats = 2` are four "
        "sessions, ABAB.",
    )
    seed: int = Field(
        1, ge=0, description="Draws the schedule and the codes. Choose your own before the first subject."
    )
    permuted_block_size: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The groups are equal after every so many subjects. Left out, it is the number of groups; a larger "
        "multiple makes the next subject's group harder to guess.",
    )
    subjects: int | None = Field(
        None,
        ge=1,
        le=100_000,
        description="How many subjects are planned, so that `status` can count what is left. It is no limit.",
    )
    blind: bool = Field(
        False, description="Whether the operator sees codes, such as `K7`, in place of conditions and groups."
    )


class Factors(ProtocolSection):
    """A study's conditions, which differ within subjects, and its groups, which differ between them."""

    design: DesignRules = Field(DesignRules(), description="How the conditions and groups are given out to subjects.")
    conditions: dict[str, dict[str, Any]] = Field(
        {},
        max_length=_MOST_LEVELS,
        description="A `[conditions.NAME]` for each condition, all of which every subject does. Under it, write the "
        'keys that it changes, with their section in front, such as `alerts.kinds = ["tone"]`. `blocks.NAME.KEY` '
        "changes the blocks of that name or kind.",
    )
    groups: dict[str, dict[str, Any]] = Field(
        {},
        max_length=_MOST_LEVELS,
        description="A `[groups.NAME]` for each group, of which each subject is in one, with the keys that it changes. "
        "A group's changes are made before a condition's. Without conditions, the group is also recorded as the "
        "condition.",
    )
    visits: dict[str, dict[str, Any]] = Field(
        {},
        max_length=_MOST_LEVELS,
        description="A `[visits.NAME]` for each extra visit outside the crossover, such as a calibration, with the "
        "keys that it changes. Every subject does these once, in the order of the file, before the conditions; with "
        '`when = "after"`, a visit comes after them. It has no condition, skips the blocks that have one, and is left '
        "out of contrasts.",
    )

    def visits_that_come(self, when: str) -> tuple[str, ...]:
        """Return the names of the extra visits that come `BEFORE` or `AFTER` the conditions."""
        return tuple(name for name, keys in self.visits.items() if keys.get(WHEN, BEFORE) == when)

    @field_validator("conditions", "groups", "visits", mode="before")
    @classmethod
    def _are_named_tables(cls, levels: Any) -> Any:
        if not isinstance(levels, dict) or not all(isinstance(level, dict) for level in levels.values()):
            raise ValueError("give each a heading of its own, such as [conditions.rested] or [groups.young]")
        for name in levels:
            _check_name(name)
        alike = near_matches(levels)
        if alike:
            raise ValueError(f"{' and '.join(alike[0])} are too easily taken for each other. Rename one")
        return levels

    @model_validator(mode="after")
    def _has_something_to_schedule(self) -> Self:
        if self.design.by == "block" and not self.conditions:
            raise ValueError('design.by = "block" needs conditions. Add a [conditions.NAME] for each')
        if "design" in self.model_fields_set and not (self.conditions or self.groups):
            raise ValueError("design has nothing to schedule. Add a [conditions.NAME] or a [groups.NAME] for each")
        return self

    @model_validator(mode="after")
    def _visits_lie_outside_the_conditions(self) -> Self:
        if self.visits and not (self.conditions or self.groups):
            raise ValueError("visits come before or after the conditions, and there are none. Add a [conditions.NAME]")
        for name, keys in self.visits.items():
            if keys.get(WHEN, BEFORE) not in (BEFORE, AFTER):
                raise ValueError(f'visits.{name}.{WHEN} must be "{BEFORE}" or "{AFTER}"')
            if as_declared(name, [*self.conditions, *self.groups]):
                raise ValueError(f"{name} is the name of a visit, and of a condition or a group. Rename one")
        return self

    @model_validator(mode="after")
    def _blocks_hold_all_groups(self) -> Self:
        size = self.design.permuted_block_size
        if size and (not self.groups or size % len(self.groups)):
            raise ValueError(
                f"design.permuted_block_size must be a multiple of the number of groups, which is {len(self.groups)}"
            )
        return self


def leaves(changes: Changes, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each value of nested tables with its dotted key."""
    for key, value in changes.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _check_name(name: str) -> None:
    """A name must fit in a cell of a table, and in a list with commas."""
    is_plain = name == name.strip() and name.isprintable() and "," not in name
    if not is_plain or not 0 < len(name) <= _LONGEST_NAME or name.casefold() in _RESERVED:
        raise ValueError(
            f"{name[:60]!r} will not do as a name. Use 1 to {_LONGEST_NAME} printable characters without "
            f"a comma, other than {EACH} and n/a"
        )
