"""The keys that declare a design, as docs/design.md lists them."""

from collections.abc import Iterator, Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from experiments.protocol.section import ProtocolSection
from experiments.protocol.spellings import near_matches

EACH = "each"
"""As a block's `condition`: the block is run once in each."""
_LONGEST_NAME = 40
_RESERVED = (EACH, "n/a", "#n/a")

Changes = Mapping[str, Any]
"""Part of a protocol, to be laid over the whole."""


class DesignRules(ProtocolSection):
    by: Literal["session", "block"] = "session"
    order: Literal["counterbalanced", "fixed"] = "counterbalanced"
    repeats: int = Field(1, ge=1, le=100)
    seed: int = Field(1, ge=0)
    permuted_block_size: int | None = Field(None, ge=1, le=1000)
    subjects: int | None = Field(None, ge=1, le=100_000)
    blind: bool = False


class Factors(ProtocolSection):
    """`conditions` differ within subjects, and `groups` between them."""

    design: DesignRules = DesignRules()
    conditions: dict[str, dict[str, Any]] = Field({}, max_length=26)
    groups: dict[str, dict[str, Any]] = Field({}, max_length=26)

    @field_validator("conditions", "groups", mode="before")
    @classmethod
    def _are_named_tables(cls, levels: Any) -> Any:
        if not isinstance(levels, dict) or not all(isinstance(level, dict) for level in levels.values()):
            raise ValueError("give each a heading of its own, such as [conditions.rested] or [groups.young]")
        for name in levels:
            fits = name == name.strip() and name.isprintable() and 0 < len(name) <= _LONGEST_NAME
            if not fits or "," in name or name.casefold() in _RESERVED:
                raise ValueError(
                    f"{name[:60]!r} will not do as a name. Use 1 to {_LONGEST_NAME} printable characters without "
                    f"a comma, other than {EACH} and n/a"
                )
        if alike := near_matches(levels):
            raise ValueError(f"{' and '.join(alike[0])} are too easily taken for each other. Rename one")
        return levels

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        rules = self.design
        if rules.by == "block" and not self.conditions:
            raise ValueError('design.by = "block" needs conditions. Add a [conditions.NAME] for each')
        if "design" in self.model_fields_set and not (self.conditions or self.groups):
            raise ValueError("design has nothing to schedule. Add a [conditions.NAME] or a [groups.NAME] for each")
        if rules.permuted_block_size and (not self.groups or rules.permuted_block_size % len(self.groups)):
            raise ValueError(
                f"design.permuted_block_size must be a multiple of the number of groups, which is {len(self.groups)}"
            )
        return self


def leaves(changes: Changes, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key."""
    for key, value in changes.items():
        if isinstance(value, dict):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
