"""A protocol file as a whole: its groups and conditions, and the protocol that each of them runs."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

from acquisition.errors import InputError, suggest
from experiments.protocol.design import overlay
from experiments.protocol.design.keys import DesignRules, Factors, leaves
from experiments.protocol.design.schedule import shuffled
from experiments.protocol.protocol import Protocol

# A letter and a digit that are not mistaken for others, and that a spreadsheet leaves alone.
_CODES = [letter + digit for letter in "HJKLMNPRTUVWXY" for digit in "34679"]


@dataclass(frozen=True)
class Cell:
    """What one session is run in: one condition or, by block, all of them in order. Either may be empty."""

    group: str = ""
    conditions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Design:
    """`document` is the file without its `factors`, and `validate` turns such a document into a protocol."""

    source: str
    factors: Factors
    document: overlay.Document
    validate: Callable[[overlay.Document], Protocol]

    @property
    def rules(self) -> DesignRules:
        return self.factors.design

    @property
    def conditions(self) -> tuple[str, ...]:
        return tuple(self.factors.conditions)

    @property
    def groups(self) -> tuple[str, ...]:
        return tuple(self.factors.groups)

    @property
    def declared(self) -> bool:
        return bool(self.conditions or self.groups)

    @property
    def by_block(self) -> bool:
        return self.rules.by == "block"

    @property
    def cells(self) -> list[Cell]:
        """Every kind of session that the study has, by block in the order of declaration."""
        return [Cell(group, own) for group in self.groups or [""] for own in self.sessions(self.conditions, 1)]

    def sessions(self, order: Sequence[str], repeats: int | None = None) -> list[tuple[str, ...]]:
        """The conditions of each session of a subject who has this order."""
        once: list[tuple[str, ...]] = [tuple(order)] if self.by_block or not order else [(name,) for name in order]
        return once * (repeats or self.rules.repeats)

    def protocol(self, cell: Cell) -> Protocol:
        if not self.declared:
            with self.blaming(cell):
                return self.validate(self.document)
        with self.blaming(Cell()):
            overlay.check_block_conditions(self.document, self.conditions or self.groups)
        with self.blaming(Cell(cell.group)):
            document = overlay.overlaid(self.document, self.factors.groups.get(cell.group, {}))
        changed = [self._checked(document, cell.group, name) for name in cell.conditions or [""]]
        with self.blaming(cell):
            if self.by_block:
                document = overlay.for_blocks(document, [(c, self.factors.conditions[c]) for c in cell.conditions])
            else:
                document = overlay.for_session(changed[0], self.condition_of(cell))
            # Which alerts were withheld may be all that tells two conditions apart.
            return self.validate(document).overruled({"alerts": {"blind": self.rules.blind or None}})

    def _checked(self, document: overlay.Document, group: str, condition: str) -> overlay.Document:
        """With one condition's changes and all blocks in place, so that a mistake is named by the block's number."""
        changes = self.factors.conditions.get(condition, {})
        with self.blaming(Cell(group, (condition,) if condition else ())):
            if self.by_block:
                overlay.check_can_change_between_blocks(changes)
            changed = overlay.overlaid(document, changes, marked_only=self.by_block)
            overlay.check_block_conditions(changed, self.conditions or self.groups)
        if mistake := self._mistake(changed):
            layers = [(self.document, Cell()), (document, Cell(group)), (changed, Cell(group, (condition,)))]
            with self.blaming(next(cell for layer, cell in layers if self._mistake(layer) == mistake)):
                raise InputError(mistake)
        return changed

    def _mistake(self, document: overlay.Document) -> str:
        try:
            self.validate(document)
        except InputError as error:
            return str(error)
        return ""

    def condition_of(self, cell: Cell) -> str:
        """The session's condition as it is recorded. Where there are only groups, they are the conditions too."""
        return "" if self.by_block else next(iter(cell.conditions), cell.group)

    @contextmanager
    def blaming(self, cell: Cell) -> Iterator[None]:
        """Say in which file, group and condition a mistake was found."""
        try:
            yield
        except InputError as error:
            places = [f"groups.{cell.group}"] * bool(cell.group)
            places += [f"conditions.{name}" for name in cell.conditions if len(cell.conditions) == 1]
            raise InputError(f"{', '.join([self.source, *places])}: {error}") from error

    @cached_property
    def codes(self) -> dict[str, str]:
        """What a blinded operator sees in place of each name; empty unless the design is blind."""
        names = list(dict.fromkeys([*self.conditions, *self.groups])) if self.rules.blind else []
        free = [code for code in _CODES if code not in map(str.upper, names)]
        codes: dict[str, str] = {}
        for name in names:
            codes[name] = next(c for c in shuffled(free, f"code {self.rules.seed} {name}") if c not in codes.values())
        return codes

    def shown(self, name: str) -> str:
        """A name that is no longer declared has no code, and stays hidden all the same."""
        return self.codes.get(name, "?") if self.rules.blind and name else name

    def find(self, typed: str, names: Sequence[str], where: str) -> str:
        """The name that is meant, by itself or by its code, in any letter case."""
        for name in names:
            if typed.strip().casefold() in (name.casefold(), self.shown(name).casefold()):
                return name
        choices = sorted(map(self.shown, names)) if self.rules.blind else names
        raise InputError(f"{where}: {typed!r} is not declared in {self.source}. {suggest(typed, choices)}")

    @property
    def varied(self) -> list[str]:
        """The dotted keys that some group or condition sets."""
        levels = [*self.factors.conditions.values(), *self.factors.groups.values()]
        return list(dict.fromkeys(key for changes in levels for key, _ in leaves(changes)))

    @cached_property
    def fingerprint(self) -> dict[str, str]:
        """A digest of each value as it was typed, so that a later change can be named."""
        rules = self.rules.model_dump(exclude={"subjects", "blind"})
        typed = {key: value for key, value in self.document.items() if key not in ("format_version", "name")}
        values = dict(leaves(typed | {"design": rules})) | {"conditions": self.conditions, "groups": self.groups}
        values |= leaves({"conditions": self.factors.conditions, "groups": self.factors.groups})
        return {
            key: sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:8]
            for key, value in values.items()
        }

    def changes_since(self, fingerprint: Mapping[str, str]) -> list[str]:
        now = self.fingerprint
        return [key for key in {**now, **fingerprint} if now.get(key) != fingerprint.get(key)]


def decides_the_schedule(key: str) -> bool:
    """Of a key of `Design.fingerprint`."""
    return key in ("conditions", "groups") or key.startswith("design.")
