"""What a reader must know before believing a contrast, or a mean over sessions that are not alike."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from acquisition.errors import some
from acquisition.streams import Floats
from experiments.measures.comparing.levels import Observation, Pairing, observe
from experiments.measures.options import BlockChoice
from experiments.measures.tables import ALERT_KIND, Tables
from experiments.study.tables import CONDITION, GROUP, PERIOD, SESSION, SESSIONS_TABLE

FEW_SUBJECTS = 5
"""With fewer, only an effect of nearly two standard deviations is likely to be found."""
_LOPSIDED = 0.75
"""The share of subjects in one order from which an effect of order leaks half its size into the contrast."""
_KINDS_OF_SESSION = {CONDITION: "conditions", GROUP: "groups", ALERT_KIND: "kinds of alert"}
_SO_MAYBE_ORDER = "so the difference may be one of practice, habituation or time on task."


def about_order(column: str, pairing: Pairing, observations: Sequence[Observation]) -> list[str]:
    """A warning if the level went with the order of the sessions, or may have."""
    if column in (PERIOD, SESSION):
        return []
    at_level = _mean_periods(observations, pairing.level_subjects, pairing.level)
    at_reference = _mean_periods(observations, pairing.reference_subjects, pairing.reference)
    both_names = f"{pairing.level} and {pairing.reference}"
    if not pairing.paired:
        if at_level.max() < at_reference.min() or at_reference.max() < at_level.min():
            return [
                f"Order (period) and {column} are confounded: {both_names} have no period in common, {_SO_MAYBE_ORDER}"
            ]
        return []
    lags = at_level - at_reference
    lags = lags[~np.isnan(lags)]
    if len(pairing.both) > 1 and not lags.any() and not _is_balanced_within(observations, pairing):
        return [
            f"The order of {both_names} is not known, so it may be confounded with {column}. "
            f"Number each subject's sessions under {PERIOD} in {SESSIONS_TABLE}."
        ]
    return _about_a_usual_order(column, pairing, lags)


def _about_a_usual_order(column: str, pairing: Pairing, lags: Floats) -> list[str]:
    """`lags` are positive for the subjects who had the level after the reference."""
    level_later = int((lags > 0).sum())
    reference_later = int((lags < 0).sum())
    count = max(level_later, reference_later)
    if len(lags) < 2 or count < _LOPSIDED * len(lags):
        return []
    if level_later > reference_later:
        order = f"{pairing.level} came after {pairing.reference}"
    else:
        order = f"{pairing.reference} came after {pairing.level}"
    if count == len(lags):
        return [f"Order (period) and {column} are confounded: {order} in all {count} subjects, {_SO_MAYBE_ORDER}"]
    return [
        f"Order (period) and {column} are partly confounded: {order} in {count} of {len(lags)} subjects, "
        f"{_SO_MAYBE_ORDER}"
    ]


def about_subjects(pairing: Pairing, contrasts: pd.DataFrame) -> list[str]:
    """Who was left out of a contrast, and whether too few are left."""
    title = f"{pairing.level} − {pairing.reference}"
    warnings = []
    if pairing.left_out:
        how = "within" if pairing.paired else "between"
        had = "only one of the two" if pairing.paired else "both"
        warnings.append(f"{title} is compared {how} subjects, without those who have {had}: {some(pairing.left_out)}.")
    where = "with both" if pairing.paired else "in the smaller group"
    fewest = min(len(pairing.level_subjects), len(pairing.reference_subjects))
    rows = pairing.rows_of(contrasts)
    too_few = rows[["level_subjects", "reference_subjects"]].min(axis="columns") < FEW_SUBJECTS
    if fewest < FEW_SUBJECTS:
        so = "Nothing can be tested." if fewest < 2 else "Only a very large effect could be found."
        warnings.append(f"{title} has too few subjects: {fewest} {where}. {so}")
    elif too_few.any():
        measures = some(rows["measure"][too_few], 4)
        warnings.append(f"{title} has too few subjects, under {FEW_SUBJECTS} {where}, for {measures}.")
    return warnings


def about_missing_levels(column: str, observations: Sequence[Observation]) -> list[str]:
    names = [one.session for one in observations if not one.level]
    return [f"Not compared, as they have no {column}: {some(names)}."] if names else []


def about_missing_blocks(observations: Sequence[Observation], choice: BlockChoice) -> list[str]:
    """Which sessions lack the blocks that are compared, or the one whose value is subtracted."""
    warnings = []
    compared = [one for one in observations if one.level]
    without_blocks = dict.fromkeys(one.session for one in compared if not one.values["blocks"])
    if without_blocks:
        warnings.append(f"Not compared, as they lack the blocks of the contrast: {some(without_blocks)}.")
    without_baseline = dict.fromkeys(one.session for one in compared if not one.values["change_from"])
    if choice.change_from and without_baseline:
        warnings.append(f"Not compared, as they lack the block to take the change from: {some(without_baseline)}.")
    return warnings


def about_lost_measures(of_whole_sessions: pd.DataFrame, contrasts: pd.DataFrame, choice: BlockChoice) -> list[str]:
    """Which of the sessions' measures the chosen blocks do not have. `of_whole_sessions` has a column a measure."""
    compared = set(contrasts["measure"])
    lost = [name for name in of_whole_sessions.columns if name not in compared]
    if not lost:
        return []
    where = "both before and in the compared blocks" if choice.change_from else "in the compared blocks"
    return [f"No contrast of {some(lost)}, for want of a value {where}."]


def about_pooling(tables: Tables, by: str | None = None) -> list[str]:
    """Which different kinds of session are averaged together: overall, or within a level of `by`."""
    warnings = []
    earlier_groupings = []
    for column, plural in _KINDS_OF_SESSION.items():
        observations = [one for one in observe(tables, column) if one.level]
        grouping = _sessions_by_level(observations)
        # A column that only repeats an earlier one, as where conditions differ in their alerts, adds nothing.
        is_new = grouping not in earlier_groupings
        earlier_groupings.append(grouping)
        if column == by:
            continue
        if is_new and _levels_are_mixed(tables, observations, by):
            warnings.append(_pooling_warning(column, plural, observations, by))
        elif by and column == CONDITION and len(grouping) > 1:
            warnings.append(f"Each level of {by} has a single {CONDITION}, so the two are confounded.")
    return warnings


def _pooling_warning(column: str, plural: str, observations: Sequence[Observation], by: str | None) -> str:
    names = some(dict.fromkeys(one.level for one in observations))
    if by is None:
        return f"Different {plural} ({names}) are averaged together. Compare them with --by {column}."
    return f"Within a level of {by}, different {plural} ({names}) are averaged together."


def _sessions_by_level(observations: Sequence[Observation]) -> set[frozenset[str]]:
    """How the levels divide the sessions, whatever they are called."""
    sessions: dict[str, set[str]] = {}
    for one in observations:
        sessions.setdefault(one.level, set()).add(one.session)
    return {frozenset(names) for names in sessions.values()}


def _levels_are_mixed(tables: Tables, observations: Sequence[Observation], by: str | None) -> bool:
    """Whether the observations have several levels within one level of `by`, or at all without it."""
    levels: dict[str, set[str]] = {}
    for one in observations:
        level_of_by = tables.factors[one.session].get(by or "", "")
        levels.setdefault(level_of_by, set()).add(one.level)
    return any(len(within) > 1 for within in levels.values())


def _mean_periods(observations: Sequence[Observation], subjects: Sequence[str], level: str) -> Floats:
    """For each subject, the mean period of their observations at the level."""
    means = []
    for subject in subjects:
        means.append(np.mean([one.period for one in observations if one.subject == subject and one.level == level]))
    return np.array(means, float)


def _is_balanced_within(observations: Sequence[Observation], pairing: Pairing) -> bool:
    """As in the order ABBA, where the periods are known and neither level is later."""
    periods = {one.period for one in observations if one.level == pairing.level and not math.isnan(one.period)}
    return len(periods) > 1
