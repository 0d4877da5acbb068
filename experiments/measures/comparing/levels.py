"""The levels of a column, who was recorded at each, and each subject's value of each measure there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from acquisition.errors import InputError, suggest
from experiments.measures.alert_effect import AlertCase
from experiments.measures.comparing.alert_measures import alert_values
from experiments.measures.comparing.scales import unpooled_columns
from experiments.measures.measure import Row
from experiments.measures.registry import averaged_columns
from experiments.measures.tables import Tables
from experiments.study.study import Study
from experiments.study.tables import (
    CONDITION,
    EXTRA_VISIT,
    GROUP,
    PARTICIPANT,
    PARTICIPANTS_TABLE,
    PERIOD,
    SESSION,
    SESSIONS_TABLE,
    SUBJECT,
)

MOST_LEVELS = 24
"""A column with more values, such as an age, is a covariate and no factor."""
_DESIGN_KEYS = {CONDITION: "conditions", GROUP: "groups"}


@dataclass(frozen=True, eq=False)
class Observation:
    """A row of the table of sessions or of conditions, with its level of the column that is compared.

    `level` is empty if it has none. `period` orders the observations of a subject, and is NaN if unknown.
    """

    subject: str
    session: str
    level: str
    period: float
    values: Row
    cases: Sequence[AlertCase]


@dataclass(frozen=True)
class Pairing:
    """Whether a level is compared with the reference within subjects or between them, and over whom.

    That is settled once for all measures, from where the subjects were recorded and never from their values.
    """

    level: str
    reference: str
    both: tuple[str, ...]
    level_only: tuple[str, ...]
    reference_only: tuple[str, ...]

    @classmethod
    def of(cls, observations: Sequence[Observation], level: str, reference: str) -> Pairing:
        at_level = {one.subject for one in observations if one.level == level}
        at_reference = {one.subject for one in observations if one.level == reference}
        return cls(
            level,
            reference,
            both=tuple(sorted(at_level & at_reference)),
            level_only=tuple(sorted(at_level - at_reference)),
            reference_only=tuple(sorted(at_reference - at_level)),
        )

    def rows_of(self, contrasts: pd.DataFrame) -> pd.DataFrame:
        """This pair's rows in a table of contrasts."""
        return contrasts[(contrasts["level"] == self.level) & (contrasts["reference"] == self.reference)]

    @property
    def paired(self) -> bool:
        """True unless two separate groups would each be larger than the number of pairs."""
        return len(self.both) >= min(len(self.level_only), len(self.reference_only))

    @property
    def level_subjects(self) -> tuple[str, ...]:
        return self.both if self.paired else self.level_only

    @property
    def reference_subjects(self) -> tuple[str, ...]:
        return self.both if self.paired else self.reference_only

    @property
    def left_out(self) -> tuple[str, ...]:
        return tuple(sorted(self.level_only + self.reference_only)) if self.paired else self.both


def find_column(tables: Tables, typed: str) -> str:
    """The factor that the user means."""
    names = tables.factor_names
    if CONDITION not in names and tables.rows["conditions"]:
        names.append(CONDITION)
    return match_column(typed, names)


def match_column(typed: str, names: Sequence[str]) -> str:
    wanted = typed.strip().casefold()
    if wanted in (SUBJECT, PARTICIPANT):
        raise InputError(
            "--by: subjects are the units of every test, so name a column that groups them or their sessions."
        )
    for name in names:
        if name.casefold() == wanted:
            return name
    raise InputError(
        f"--by: no session has a value under {typed!r}. Add such a column to {SESSIONS_TABLE} or {PARTICIPANTS_TABLE}. "
        + (suggest(typed, names) if names else "")
    )


def observe(tables: Tables, column: str) -> list[Observation]:
    """An observation for each session; or, by condition, for each condition of a session that has several."""
    condition_rows = tables.by_session("conditions")
    rows = {}
    for row in tables.rows["sessions"]:
        of_conditions = condition_rows[row["session"]]
        rows[row["session"]] = of_conditions if column == CONDITION and of_conditions else [row]
    return _observations(tables, column, rows, tables.alert_cases)


def observe_compared_blocks(tables: Tables, column: str) -> list[Observation]:
    """As `observe`, with the values of the blocks that were chosen when the sessions were measured."""
    choice = tables.options.blocks
    if choice.is_whole_session:
        return observe(tables, column)
    # What followed an alert has no value in a baseline, and so no change from one.
    cases = [] if choice.change_from else [case for case in tables.alert_cases if case.in_compared_block]
    return _observations(tables, column, tables.by_session("compared"), cases)


def _observations(
    tables: Tables, column: str, rows_by_session: Mapping[str, Sequence[Row]], alert_cases: Sequence[AlertCase]
) -> list[Observation]:
    unpooled = dict.fromkeys(unpooled_columns(tables), math.nan)
    cases: dict[str, list[AlertCase]] = {name: [] for name in tables.session_names}
    for case in alert_cases:
        cases[case.session].append(case)
    observations = []
    for name, rows in rows_by_session.items():
        factors = tables.factors[name]
        if factors.get(EXTRA_VISIT) and column != EXTRA_VISIT:
            continue  # a visit outside the crossover, such as a calibration
        for row in rows:
            if PERIOD in row:  # only the row of one condition among a session's several has it
                level, period = row[CONDITION], row[PERIOD]
                own_cases = [case for case in cases[name] if case.block_condition == level]
            else:
                level, period = factors.get(column, ""), period_of(factors)
                own_cases = cases[name]
            observations.append(Observation(row["subject"], name, level, period, row | unpooled, own_cases))
    return observations


def ordered_levels(study: Study, tables: Tables, column: str, observations: Sequence[Observation]) -> list[str]:
    """In the order of the study's table; failing that, of the protocol; failing that, of the sessions."""
    present = [one.level for one in observations if one.level]
    order = study.levels(column) if _is_in_a_table(study, column) else []
    if column in _DESIGN_KEYS:
        for setup in tables.setups:
            order += setup["design"].get(_DESIGN_KEYS[column], ())
    return [level for level in dict.fromkeys(order + present) if level in present]


def choose_reference(column: str, levels: Sequence[str], typed: str | None) -> str:
    """The level that the user named, or else the first."""
    if len(levels) < 2:
        only = levels[0] if levels else "empty"
        raise InputError(
            f"--by: there is nothing to compare, as every session's {column} is {only}. "
            f"Give the whole study, or fill in {SESSIONS_TABLE}."
        )
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"--by: {column} has {len(levels)} different values, and at most {MOST_LEVELS} can be compared. "
            "Add a column that sorts them into groups."
        )
    if typed is None:
        return levels[0]
    if typed in levels:
        return typed
    for level in levels:
        if level.casefold() == typed.strip().casefold():
            return level
    raise InputError(f"--reference: no session's {column} is {typed!r}. {suggest(typed, levels)}")


def subject_values(observations: Sequence[Observation]) -> pd.DataFrame:
    """A row for each level and subject, and a column for each measure that someone has. Repeats are averaged."""
    with_level = [one for one in observations if one.level]
    index = pd.MultiIndex.from_tuples([(one.level, one.subject) for one in with_level], names=["level", SUBJECT])
    frame = pd.DataFrame([one.values for one in with_level], index)
    frame = frame.reindex(columns=averaged_columns(frame.columns)).astype(float)
    means = frame.replace([np.inf, -np.inf], np.nan).groupby(["level", SUBJECT], sort=False).mean()
    cases_by_level: dict[str, list[AlertCase]] = {}
    for one in with_level:
        cases_by_level.setdefault(one.level, []).extend(one.cases)
    of_alerts = {}
    for name, values in alert_values(cases_by_level).items():
        of_alerts[name] = [values.get(level_and_subject, math.nan) for level_and_subject in means.index]
    return means.assign(**of_alerts).dropna(axis="columns", how="all")


def _is_in_a_table(study: Study, column: str) -> bool:
    for table in study.tables:
        if any(row.get(column) for row in table.rows):
            return True
    return False


def period_of(factors: Mapping[str, str]) -> float:
    """A session's place in its subject's order: its period, or else its number."""
    try:
        return float(factors.get(PERIOD) or factors.get(SESSION, ""))
    except ValueError:
        return math.nan
