"""Choose the blocks of a contrast: those that the user names, or else those in which the levels act.

Alerts and detectors act only in the drives that have alerts. To average those with the baseline, or with the rating
from before the drive, would shrink every effect. Anything else, such as lost sleep, acts on the whole session.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from acquisition.errors import InputError
from experiments.measures.derived.planned_drives import planned_drives
from experiments.measures.options import BlockChoice, PlannedDrive
from experiments.measures.tables import ALERT_KIND
from experiments.study.study import Study
from experiments.study.tables import CONDITION, EXTRA_VISIT, GROUP

ALL = "all"
"""What `--blocks` takes for whole sessions."""
_SECTIONS_OF_ALERTS = ("alerts", "detectors", "training")

type Metadata = Mapping[str, Any]


def choose_blocks(
    study: Study, by: str | None, names: Sequence[str] = (), change_from: Sequence[str] = ()
) -> BlockChoice:
    """The blocks over which to compare the levels of `by`. Only the sessions' headers are read."""
    if by is None:
        return BlockChoice()
    column = by.strip().casefold()
    choice = BlockChoice(change_from=tuple(change_from), by_condition=column == CONDITION)
    if not names:
        return replace(choice, alert_drives=frozenset(_drives_in_which_levels_act(study, column)))
    if ALL not in map(str.casefold, names):
        return replace(choice, names=tuple(names))
    if len(names) > 1:
        raise InputError(f"--blocks: {ALL} means whole sessions, so give it alone, or name the blocks.")
    return choice


def _drives_in_which_levels_act(study: Study, column: str) -> set[PlannedDrive]:
    """There are none if the levels may act on the whole session."""
    compared = [entry for entry in study.sessions if not entry.value(EXTRA_VISIT)]
    if column == ALERT_KIND:
        return _drives_with_alerts([entry.metadata for entry in compared])
    if column not in (CONDITION, GROUP):
        return set()
    headers = []
    changed_keys: set[str] = set()
    for entry in compared:
        changes = _changes_by_level(entry.metadata, column)
        level = entry.value(column)
        if level and level not in changes:
            return set()  # the level comes from the study's tables, and no protocol says what it means
        if not changes:
            continue
        if not _differ_only_in_alerts(list(changes.values())):
            return set()
        headers.append(entry.metadata)
        changed_keys.update(*changes.values())
    if all(map(_switches_a_blocks_alerts, changed_keys)):
        return _drives_with_alerts(headers) & _drives_without_alerts(headers)
    return _drives_with_alerts(headers)


def _changes_by_level(metadata: Metadata, column: str) -> dict[str, dict[str, str]]:
    """For each level of a session's design, the dotted keys that it sets, with digests of their values."""
    match metadata:
        case {"design": {"conditions": [*conditions], "groups": [*groups], "fingerprint": dict(fingerprint)}}:
            pass
        case _:
            return {}
    # A design that has only groups records them as its conditions too.
    table, levels = ("conditions", conditions) if column == CONDITION and conditions else ("groups", groups)
    changes: dict[str, dict[str, str]] = {}
    for level in map(str, levels):
        prefix = f"{table}.{level}."
        changes[level] = {key.removeprefix(prefix): fingerprint[key] for key in fingerprint if key.startswith(prefix)}
    return changes


def _differ_only_in_alerts(levels: Sequence[Mapping[str, str]]) -> bool:
    """Two levels with the same settings differ in something that the protocol does not know, such as sleep."""
    for number, changes in enumerate(levels):
        if changes in levels[:number] or not all(map(_is_about_alerts, changes)):
            return False
    return True


def _is_about_alerts(key: str) -> bool:
    return key.partition(".")[0] in _SECTIONS_OF_ALERTS or _switches_a_blocks_alerts(key)


def _switches_a_blocks_alerts(key: str) -> bool:
    return key.startswith("blocks.") and key.endswith(".alerts")


def _drives_with_alerts(headers: Sequence[Metadata]) -> set[PlannedDrive]:
    """The drives that have alerts in any of the sessions."""
    drives: set[PlannedDrive] = set()
    for metadata in headers:
        drives.update(drive.planned for drive in planned_drives(metadata) if drive.has_alerts)
    return drives


def _drives_without_alerts(headers: Sequence[Metadata]) -> set[PlannedDrive]:
    """The drives that lack alerts in any of the sessions."""
    drives: set[PlannedDrive] = set()
    for metadata in headers:
        drives.update(drive.planned for drive in planned_drives(metadata) if not drive.has_alerts)
    return drives
