"""A protocol file as a whole: its groups and conditions, and the protocol that each of them runs."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256
from itertools import product

from acquisition.errors import InputError, suggest
from experiments.protocol.design import overlay
from experiments.protocol.design.keys import AFTER, BEFORE, WHEN, DesignRules, Factors, leaves
from experiments.protocol.design.schedule import shuffled
from experiments.protocol.design.visits import check_visits_are_declared, numbered_visits, with_blocks_of_visit
from experiments.protocol.protocol import Protocol
from experiments.protocol.spellings import as_declared

# A letter and a digit that are not mistaken for others, and that a spreadsheet leaves alone.
_CODES = [letter + digit for letter, digit in product("HJKLMNPRTUVWXY", "34679")]


@dataclass(frozen=True)
class Cell:
    """What one session is run in: one condition or, by block, all of them in order. Either may be empty.

    An extra visit outside the crossover has its name in `visit`, and no conditions.
    """

    group: str = ""
    conditions: tuple[str, ...] = ()
    visit: str = ""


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
    def visits(self) -> tuple[str, ...]:
        """The names of the extra visits, in the order in which they come."""
        return self.factors.visits_that_come(BEFORE) + self.factors.visits_that_come(AFTER)

    @property
    def declared(self) -> bool:
        return bool(self.conditions or self.groups)

    @property
    def by_block(self) -> bool:
        return self.rules.by == "block"

    @property
    def cells(self) -> list[Cell]:
        """Every kind of session that the study has, with conditions by block in the order of their declaration."""
        cells = []
        for group in self.groups or [""]:
            cells += [Cell(group, conditions) for conditions in self.sessions(self.conditions, repeats=1)]
            cells += [Cell(group, visit=name) for name in self.visits]
        return cells

    def timetable(self, group: str, order: Sequence[str]) -> list[Cell]:
        """Return every session of a subject who has this group and order, with the extra visits."""
        before = [Cell(group, visit=name) for name in self.factors.visits_that_come(BEFORE)]
        crossover = [Cell(group, conditions) for conditions in self.sessions(order)]
        after = [Cell(group, visit=name) for name in self.factors.visits_that_come(AFTER)]
        return before + crossover + after

    def periods(self, cell: Cell) -> list[int]:
        """Return the periods in which a cell can be due. Of those that no block names, the first stands for all."""
        numbered = numbered_visits(self._with_all_blocks(cell))
        if not self.declared:
            return sorted({1, *numbered})
        timetable = self.timetable(cell.group, self.conditions)
        periods = [period for period, planned in enumerate(timetable, 1) if planned.visit == cell.visit]
        others = [period for period in periods if period not in numbered]
        return sorted([*numbered.intersection(periods), *others[:1]])

    def sessions(self, order: Sequence[str], repeats: int | None = None) -> list[tuple[str, ...]]:
        """Return the conditions of each session of a subject who has this order."""
        once: list[tuple[str, ...]] = [(name,) for name in order]
        if self.by_block or not order:
            once = [tuple(order)]
        return once * (repeats or self.rules.repeats)

    def protocol(self, cell: Cell, period: int | None = None) -> Protocol:
        """Return the protocol of a session in this cell. A mistake is named by its group, condition and key.

        `period` counts the subject's sessions from 1. Left out, it is the first in which the cell can be due.
        """
        protocol = self._with_all_blocks(cell)
        with self.blaming(Cell()):
            before = self.factors.visits_that_come(BEFORE)
            check_visits_are_declared(protocol, before, self.factors.visits_that_come(AFTER))
        with self.blaming(cell):
            return with_blocks_of_visit(protocol, cell.visit, period or self.periods(cell)[0])

    def _with_all_blocks(self, cell: Cell) -> Protocol:
        """Return a cell's protocol with the blocks of all visits."""
        if not self.declared:
            with self.blaming(cell):
                return self.validate(self.document)
        of_group = self._group_document(cell.group)
        document = self._visit_document(of_group, cell) if cell.visit else self._crossover_document(of_group, cell)
        with self.blaming(cell):
            # Which alerts were withheld may be all that tells two conditions apart.
            return self.validate(document).overruled({"alerts": {"blind": self.rules.blind or None}})

    def _crossover_document(self, of_group: overlay.Document, cell: Cell) -> overlay.Document:
        of_conditions = [self._condition_document(of_group, cell.group, name) for name in cell.conditions or [""]]
        with self.blaming(cell):
            if self.by_block:
                changes = {name: self.factors.conditions[name] for name in cell.conditions}
                return overlay.for_blocks(of_group, changes)
            return overlay.for_session(of_conditions[0], self.condition_of(cell))

    def _visit_document(self, of_group: overlay.Document, cell: Cell) -> overlay.Document:
        changes = {key: value for key, value in self.factors.visits[cell.visit].items() if key != WHEN}
        with self.blaming(cell):
            return overlay.for_extra_visit(overlay.overlaid(of_group, changes))

    def _group_document(self, group: str) -> overlay.Document:
        with self.blaming(Cell()):
            overlay.check_block_conditions(self.document, self.conditions or self.groups)
        with self.blaming(Cell(group)):
            return overlay.overlaid(self.document, self.factors.groups.get(group, {}))

    def _condition_document(self, of_group: overlay.Document, group: str, condition: str) -> overlay.Document:
        """Make and check one condition's changes. All blocks stay in place, so that a mistake names a true number."""
        changes = self.factors.conditions.get(condition, {})
        cell = Cell(group, (condition,)) if condition else Cell(group)
        with self.blaming(cell):
            if self.by_block:
                overlay.check_can_change_between_blocks(changes)
            document = overlay.overlaid(of_group, changes, marked_only=self.by_block)
            overlay.check_block_conditions(document, self.conditions or self.groups)
        mistake = self._mistake(document)
        if mistake:
            with self.blaming(self._where_it_began(mistake, of_group, cell)):
                raise InputError(mistake)
        return document

    def _where_it_began(self, mistake: str, of_group: overlay.Document, cell: Cell) -> Cell:
        """Tell whether a mistake is in the file's common part, in the group's changes, or in the condition's."""
        if self._mistake(self.document) == mistake:
            return Cell()
        if self._mistake(of_group) == mistake:
            return Cell(cell.group)
        return cell

    def _mistake(self, document: overlay.Document) -> str:
        try:
            self.validate(document)
        except InputError as error:
            return str(error)
        return ""

    def condition_of(self, cell: Cell) -> str:
        """Return the session's condition as it is recorded. Where there are only groups, they are the conditions."""
        if self.by_block or cell.visit:
            return ""
        return cell.conditions[0] if cell.conditions else cell.group

    @contextmanager
    def blaming(self, cell: Cell) -> Iterator[None]:
        """Say in which file, group and condition a mistake was found."""
        try:
            yield
        except InputError as error:
            places = [self.source]
            if cell.group:
                places.append(f"groups.{cell.group}")
            if len(cell.conditions) == 1:
                places.append(f"conditions.{cell.conditions[0]}")
            if cell.visit:
                places.append(f"visits.{cell.visit}")
            raise InputError(f"{', '.join(places)}: {error}") from error

    @cached_property
    def codes(self) -> dict[str, str]:
        """What a blinded operator sees in place of each name. It is empty unless the design is blind."""
        if not self.rules.blind:
            return {}
        names = list(dict.fromkeys([*self.conditions, *self.groups]))
        usable = [code for code in _CODES if code not in map(str.upper, names)]
        codes: dict[str, str] = {}
        for name in names:
            drawn = shuffled(usable, f"code {self.rules.seed} {name}")
            codes[name] = next(code for code in drawn if code not in codes.values())
        return codes

    def shown(self, name: str) -> str:
        """Return what the operator may see of a name. One that is not declared has no code, and stays hidden too."""
        if self.rules.blind and name:
            return self.codes.get(name, "?")
        return name

    def meant(self, typed: str, names: Sequence[str]) -> str | None:
        """Return the name that was typed, as itself or as its code, however a spreadsheet has rewritten it."""
        spellings = {self.shown(name): name for name in names} | {name: name for name in names}
        spelling = as_declared(typed.strip(), spellings)
        return None if spelling is None else spellings[spelling]

    def find(self, typed: str, names: Sequence[str], where: str) -> str:
        """Return the name that is `meant`, or refuse it. `where` is the option or the cell that it came from."""
        name = self.meant(typed, names)
        if name is None:
            choices = sorted(map(self.shown, names)) if self.rules.blind else names
            raise InputError(f"{where}: {typed!r} is not declared in {self.source}. {suggest(typed, choices)}")
        return name

    @property
    def varied(self) -> list[str]:
        """The dotted keys that some group or condition sets."""
        values: dict[str, object] = {}
        for changes in [*self.factors.conditions.values(), *self.factors.groups.values()]:
            values.update(leaves(changes))
        return list(values)

    @cached_property
    def fingerprint(self) -> dict[str, str]:
        """A digest of each value as it was typed, by its dotted key, so that a later change can be named."""
        typed = {key: value for key, value in self.document.items() if key not in ("format_version", "name")}
        typed["design"] = self.rules.model_dump(exclude={"subjects", "blind"})
        values = dict(leaves(typed))
        values["conditions"] = self.conditions
        values["groups"] = self.groups
        values.update(leaves({"conditions": self.factors.conditions, "groups": self.factors.groups}))
        if self.visits:
            values["visits"] = self.visits
            values.update(leaves({"visits": self.factors.visits}))
        return {key: _digest(value) for key, value in values.items()}

    def changes_since(self, fingerprint: Mapping[str, str]) -> list[str]:
        """Return the dotted keys that differ from an earlier `fingerprint`."""
        current = self.fingerprint
        return [key for key in {**current, **fingerprint} if current.get(key) != fingerprint.get(key)]


def decides_the_schedule(key: str) -> bool:
    """Whether changing this key of `Design.fingerprint` changes who gets what."""
    return key in ("conditions", "groups") or key.startswith("design.")


def _digest(value: object) -> str:
    return sha256(json.dumps(value, sort_keys=True, default=str).encode()).hexdigest()[:8]
