"""The keys of a protocol that name visits: a block's `visits`, and a detector's `train_on`."""

from collections.abc import Iterable, Sequence

from acquisition.errors import InputError, suggest
from experiments.protocol.detector_entry import DetectorEntry
from experiments.protocol.protocol import Protocol


def with_blocks_of_visit(protocol: Protocol, visit: str, period: int) -> Protocol:
    """Return the protocol without the blocks that belong to other visits.

    `visit` is the name of an extra visit, or empty. `period` counts the subject's sessions from 1.
    """
    blocks = []
    for block in protocol.blocks:
        if not block.visits or visit in block.visits or period in block.visits:
            blocks.append(block.model_copy(update={"visits": ()}))
    if not blocks:
        raise InputError(f"No block is run in visit {period}. Add {period} to a block's visits, or add a block.")
    return protocol.model_copy(update={"blocks": tuple(blocks)})


def numbered_visits(protocol: Protocol) -> set[int]:
    """Return the numbers that any block has among its `visits`."""
    numbers: set[int] = set()
    for block in protocol.blocks:
        numbers.update(visit for visit in block.visits if isinstance(visit, int))
    return numbers


def check_visits_are_declared(protocol: Protocol, before: Sequence[str], after: Sequence[str]) -> None:
    """Refuse a name that is none of the extra visits, which come `before` or `after` the conditions."""
    declared = [*before, *after]
    for block in protocol.blocks:
        for visit in block.visits:
            if isinstance(visit, str) and visit not in declared:
                raise InputError(
                    f"The block {block.name or block.kind} has {visit!r} among its visits, which is not declared. "
                    + _hint(visit, declared)
                )
    for entry in protocol.detectors:
        if entry.train_on and entry.train_on not in before:
            raise InputError(
                f"train_on = {entry.train_on!r} is not a visit before the conditions. {_hint(entry.train_on, before)}"
            )


def check_each_model_has_its_file(protocols: Iterable[Protocol]) -> None:
    """Refuse two ways of training that are stored in one file, since the second would get the model of the first."""
    entry_of_file: dict[str, DetectorEntry] = {}
    for protocol in protocols:
        for entry in protocol.detectors:
            if entry.train_on and entry_of_file.setdefault(entry.model, entry) != entry:
                raise InputError(
                    f"Two detectors with train_on would both be stored as {entry.model}. Give each a model of its "
                    'own, such as model = "models/{subject}-2.json".'
                )


def _hint(visit: str, declared: Sequence[str]) -> str:
    return suggest(visit, declared) if declared else f"Declare it with [visits.{visit}]."
