"""Say what each column of the tables of measures is, from the measures' own declarations."""

from collections.abc import Mapping

import pandas as pd

from experiments.measures.measure import OURS, MeasureColumn
from experiments.measures.modelling.covariates import COVARIATES, SCORE, SCORE_PREFIX
from experiments.measures.modelling.epochs import EPOCH_S
from experiments.measures.registry import all_columns

FORMAT_VERSION = 1
"""Of the files that describe the tables."""


def _key(name: str, definition: str, unit: str = "") -> MeasureColumn:
    return MeasureColumn(name, unit, definition, OURS)


_IN_ANY_TABLE = {
    "subject": _key("Subject", "The subject's ID, as the study corrects it."),
    "session": _key("Session", "The session's name in the study."),
    "condition": _key("Condition", "The block's condition where conditions change by block, and else the session's."),
    "period": _key("Period", "The place of the session, or of the block's condition, in the subject's order."),
    "alert_kind": _key("Kind of alert", "What an alert consisted of in the session's protocol."),
    "block": _key("Block", "The block's number in its session, from 1, as in `blocks.csv`."),
    "block_name": _key("Block's name", "The block's name in the protocol, or else its kind."),
    "block_kind": _key("Block's kind", "The kind of block, such as `baseline` or `drive`."),
    "onset_s": _key("Onset", "When it began, from the first EEG sample.", "s"),
    "duration_min": _key("Length", "How long it lasted, with any pauses.", "min"),
    "synthetic": _key("Synthetic", "Whether the data are simulated, and not those of a person."),
    **COVARIATES,
}
_BY_TABLE = {
    "subjects": {"sessions": _key("Sessions", "The number of sessions that the subject's values are the mean of.")},
    "sessions": {
        "file": _key("File", "The recording, or the first of a resumed session's."),
        "protocol": _key("Protocol", "The name of the protocol that was run."),
        "runs": _key("Runs", "The number of files that were joined, which is 1 unless the session was resumed."),
    },
    "conditions": {},
    "compared": {
        "blocks": _key("Compared blocks", "The blocks that the row's values were measured over."),
        "change_from": _key("Change from", "The blocks whose values were subtracted from every measure, if any."),
    },
    "blocks": {"name": _IN_ANY_TABLE["block_name"], "kind": _IN_ANY_TABLE["block_kind"]},
    "minutes": {"minute": _key("Minute", "The minute of the session, from 0 at the first EEG sample.")},
    "epochs": {
        "time_s": _key("Start", f"When the epoch of {EPOCH_S:g} s began, from the first EEG sample.", "s"),
    },
    "trials": {
        "side": _key("Side", "Whether the car drifted to the `left` or the `right`."),
        "reaction_s": _key("Reaction time", "From the drift to the steering response. Empty if none came.", "s"),
        "correction_s": _key("Correction time", "From the response until the car was back in the centre.", "s"),
    },
    "pvt_trials": {
        "reaction_s": _key("Reaction time", "From the stimulus to the press. Empty for a press without one.", "s"),
        "outcome": _key("Outcome", "One of `response`, `lapse`, `timeout` and `false_start`."),
    },
}
"""The tables that are described, with the columns that only they have."""
_FACTORS_OF_OUR_OWN = ("condition", "period", "alert_kind", "session", "synthetic")
_OF_THE_STUDY = "A column of the study's own sessions.tsv or participants.tsv, or a fact that the recording states."


def describe_columns(frames: Mapping[str, pd.DataFrame], factor_names: list[str]) -> pd.DataFrame:
    """A row for each column of each table that is described. `factor_names` are the study's own columns."""
    rows = []
    for table in _BY_TABLE:
        if table not in frames:
            continue
        known = _known_columns(table, list(frames[table].columns), factor_names)
        for name in frames[table].columns:
            declared = known[name]
            unit = "count" if declared.count else declared.unit
            facts = {"name": declared.name, "unit": unit, "definition": declared.definition, "source": declared.source}
            rows.append({"table": table, "column": name, **facts})
    return pd.DataFrame(rows)


def description_files(descriptions: pd.DataFrame) -> dict[str, dict[str, object]]:
    """For each table's name, what the JSON file beside it holds."""
    files: dict[str, dict[str, object]] = {}
    for table, rows in descriptions.groupby("table", sort=False):
        columns = rows.drop(columns="table").set_index("column").to_dict("index")
        files[str(table)] = {"format_version": FORMAT_VERSION, "columns": columns}
    return files


def _known_columns(table: str, present: list[str], factor_names: list[str]) -> dict[str, MeasureColumn]:
    """A later entry takes the place of an earlier one of its name."""
    known = {name: _key(name, "It has no declared definition.") for name in present}
    known |= {name: SCORE for name in present if name.startswith(SCORE_PREFIX)}
    known |= _IN_ANY_TABLE
    for name in factor_names:
        of_the_study = _key(name, _OF_THE_STUDY)
        known[f"study_{name}"] = of_the_study
        if name not in _FACTORS_OF_OUR_OWN and f"study_{name}" not in present:
            known[name] = of_the_study
    return known | all_columns(present) | _BY_TABLE[table]
