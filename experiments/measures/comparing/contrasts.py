"""Every level of a column against the reference, or against every other, on every measure."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from acquisition.errors import InputError, suggest
from acquisition.streams import Floats
from experiments.measures.comparing import cautions
from experiments.measures.comparing.alert_measures import ALERT_MEASURES
from experiments.measures.comparing.block_choice import ALL
from experiments.measures.comparing.levels import (
    Observation,
    Pairing,
    choose_reference,
    find_column,
    observe,
    observe_compared_blocks,
    ordered_levels,
    subject_values,
)
from experiments.measures.comparing.scales import about_scales
from experiments.measures.measure import Row
from experiments.measures.options import BlockChoice
from experiments.measures.tables import Tables
from experiments.stats.holm import holm
from experiments.stats.intervals import ALPHA, estimate_mean, mean_of_known
from experiments.stats.t_tests import paired, welch
from experiments.study.study import Study

_COLUMNS = (
    *("measure", "level", "reference", "subjects", "difference", "low", "high", "p_value", "p_adjusted", "found"),
    *("test", "t", "degrees_of_freedom", "effect_size", "effect_size_kind"),
    *("level_subjects", "reference_subjects", "level_mean", "reference_mean"),
)


@dataclass(frozen=True, eq=False)
class Comparison:
    """`levels` begin with the reference. `values` has a row for each level and subject, and a column a measure.

    `blocks` names the blocks that were compared, as the `choice` led to them. `change_from` names those whose values
    were subtracted, and is empty if none were.
    """

    column: str
    levels: tuple[str, ...]
    pairings: tuple[Pairing, ...]
    values: pd.DataFrame
    contrasts: pd.DataFrame
    warnings: tuple[str, ...]
    choice: BlockChoice
    blocks: str
    change_from: str

    @property
    def tests(self) -> int:
        return int(self.contrasts["p_value"].notna().sum())


def compare(
    study: Study, tables: Tables, by: str, reference: str | None = None, *, all_pairs: bool = False
) -> Comparison:
    """Compare the levels of the column `by`, over the blocks that the tables were measured for.

    The study gives the order of the levels, and so the reference if none is named.
    """
    column = find_column(tables, by)
    choice = tables.options.blocks
    _check_blocks_exist(tables, choice)
    observations = observe_compared_blocks(tables, column)
    present = ordered_levels(study, tables, column, observations)
    reference = choose_reference(column, present, reference)
    levels = (reference, *(level for level in present if level != reference))
    pairs = list(combinations(levels, 2)) if all_pairs else [(reference, level) for level in levels[1:]]
    pairings = [Pairing.of(observations, later, earlier) for earlier, later in pairs]
    values = subject_values(observations)
    blocks = ALL if choice.is_whole_session else _named_blocks(observations, "blocks")
    change_from = _named_blocks(observations, "change_from")
    contrasts = contrast_table(values, pairings).assign(
        blocks=blocks, change_from=change_from or None, synthetic=tables.synthetic
    )
    warnings = _warnings(tables, column, observations, pairings, contrasts)
    return Comparison(column, levels, tuple(pairings), values, contrasts, tuple(warnings), choice, blocks, change_from)


def _warnings(
    tables: Tables,
    column: str,
    observations: Sequence[Observation],
    pairings: Sequence[Pairing],
    contrasts: pd.DataFrame,
) -> list[str]:
    warnings = about_scales(tables)
    for pairing in pairings:
        warnings += cautions.about_order(column, pairing, observations)
    for pairing in pairings:
        warnings += cautions.about_subjects(pairing, contrasts)
    warnings += cautions.about_missing_levels(column, observations)
    choice = tables.options.blocks
    if not choice.is_whole_session:
        warnings += cautions.about_missing_blocks(observations, choice)
        warnings += cautions.about_lost_measures(subject_values(observe(tables, column)), contrasts, choice)
    return warnings + cautions.about_pooling(tables, column)


def _check_blocks_exist(tables: Tables, choice: BlockChoice) -> None:
    """Refuse a name that no session's block has, and a choice that leaves nothing to compare."""
    known = set()
    for row in tables.rows.get("blocks", ()):
        known |= {row["name"].casefold(), row["kind"].casefold()}
    hint = "These recordings have no blocks, so leave it out."
    for flag, names in (("--blocks", choice.names), ("--change-from", choice.change_from)):
        for name in names:
            if name.casefold() not in known:
                remedy = suggest(name, sorted(known)) if known else hint
                raise InputError(f"{flag}: no block has the name or kind {name!r}. {remedy}")
    if not choice.is_whole_session and not any(row["blocks"] for row in tables.rows["compared"]):
        raise InputError(
            "No session has a block to compare. Name the blocks with --blocks, or give --blocks all. A block under "
            "--change-from is not compared itself."
        )


def _named_blocks(observations: Sequence[Observation], key: str) -> str:
    """The blocks under a key of the compared rows. Where sessions differ in them, each list is given once."""
    lists = [one.values.get(key) for one in observations if one.level]
    return "; or ".join(dict.fromkeys(names for names in lists if names))


def contrast_table(values: pd.DataFrame, pairings: Sequence[Pairing]) -> pd.DataFrame:
    """A row for each measure and level. Holm's correction runs over every row that has a test."""
    at_levels = [_values_at(values, pairing.level, pairing.level_subjects) for pairing in pairings]
    at_references = [_values_at(values, pairing.reference, pairing.reference_subjects) for pairing in pairings]
    rows = []
    for number, measure in enumerate(values.columns):
        for pairing, at_level, at_reference in zip(pairings, at_levels, at_references, strict=True):
            rows.append({"measure": measure} | _contrast(pairing, at_level[:, number], at_reference[:, number]))
    table = pd.DataFrame(rows, columns=list(_COLUMNS))
    adjusted = holm(table["p_value"].to_numpy(float))
    return table.assign(p_adjusted=adjusted, found=adjusted <= ALPHA)


def level_means(values: pd.DataFrame, levels: Sequence[str], *, of_changes: bool = False) -> list[Row]:
    """Each measure's mean over all the subjects at each level, whether or not they have a pair.

    An interval ends where its measure does, unless the values are changes, which may have either sign.
    """
    rows = []
    for measure in values.columns:
        for level in levels:
            at_level = values[measure].loc[level].dropna().to_numpy(float)
            if len(at_level):
                rows.append({"measure": measure, "level": level} | _mean_row(measure, at_level, of_changes))
    return rows


def _values_at(values: pd.DataFrame, level: str, subjects: Sequence[str]) -> Floats:
    """(subjects, measures)."""
    return values.reindex([(level, subject) for subject in subjects]).to_numpy(float)


def _contrast(pairing: Pairing, at_level: Floats, at_reference: Floats) -> Row:
    if pairing.paired:
        both_known = np.isfinite(at_level - at_reference)
        at_level, at_reference = at_level[both_known], at_reference[both_known]
        test = {"test": "paired", "effect_size_kind": "dz", **asdict(paired(at_level, at_reference))}
    else:
        at_level, at_reference = at_level[np.isfinite(at_level)], at_reference[np.isfinite(at_reference)]
        test = {"test": "welch", "effect_size_kind": "g", **asdict(welch(at_level, at_reference))}
    return test | {
        "level": pairing.level,
        "reference": pairing.reference,
        "level_subjects": len(at_level),
        "reference_subjects": len(at_reference),
        "level_mean": float(mean_of_known(at_level)),
        "reference_mean": float(mean_of_known(at_reference)),
    }


def _mean_row(measure: str, values: Floats, of_changes: bool) -> Row:
    mean = estimate_mean(values)
    is_a_difference = of_changes or (measure in ALERT_MEASURES and ALERT_MEASURES[measure].controlled)
    low, high = mean.interval() if is_a_difference else mean.possible_interval(measure)
    return {
        "subjects": len(values),
        "mean": float(mean.value),
        "sd": float(mean.standard_error * np.sqrt(len(values))),
        "low": float(low),
        "high": float(high),
    }
