"""Results as tables of text, for the terminal and the report alike."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from acquisition.errors import some
from experiments.evaluation.folds import Fold
from experiments.evaluation.results import EvaluationResults
from experiments.evaluation.schemes import WITHIN_SESSION
from experiments.evaluation.scoring.chance import LEVEL
from experiments.evaluation.scoring.rules import TITLES
from experiments.evaluation.scoring.summary import by_detector
from experiments.reports.text_tables import ABSENT, TextTable

_Row = Mapping[str, Any]
_COMPARED = {"r": "r", "roc_area": "ROC area"}


def leaderboard(results: EvaluationResults) -> list[TextTable]:
    """Three narrow tables, which fit a terminal of 80 columns."""
    scored = [row for row in results.summary if row["folds"]]
    return [
        TextTable(
            _title(results, f"{results.scheme}, {results.target.spec}: means over subjects"),
            ["detector", "folds", "r", "95% interval", "chance", "p", _rmse_heading(results)],
            [_score_cells(results, row) for row in results.summary],
        ),
        TextTable(
            _title(results, "Drowsy against awake (chance in brackets)"),
            ["detector", "ROC area", "sens.", "spec.", "sel.", "accuracy"],
            [[row["detector"], _beside_chance(row, "roc_area", _fixed), *_class_cells(row)] for row in scored],
        ),
        TextTable(
            _title(results, "Alerts (chance in brackets)"),
            ["detector", "episodes", "caught", "false/h", "warning s", "unknown"],
            [_alert_cells(row) for row in scored],
        ),
    ]


def pair_tables(results: EvaluationResults, *, leader_only: bool = False) -> list[TextTable]:
    """The differences between the pairs of detectors that could be tested: a table for r, and one for the ROC area."""
    header = ["detector", "minus", "subjects", "difference", "95% interval", "p", "p adj."]
    tables = []
    for measure, name in _COMPARED.items():
        tested = [row for row in results.comparisons if row["measure"] == measure and row["subjects"] > 1]
        if not tested:
            continue
        if leader_only:  # the leader is named in the title, and not in a column
            leader = tested[0]["detector"]
            rows = [_pair_cells(row)[1:] for row in tested if row["detector"] == leader]
            title = f"Differences in {name}: {leader} minus each other"
            tables.append(TextTable(_title(results, title), header[1:], rows))
        else:
            rows = [_pair_cells(row) for row in tested]
            tables.append(TextTable(_title(results, f"Differences in {name}: each pair"), header, rows))
    return tables


def further_tables(results: EvaluationResults) -> list[TextTable]:
    """r without the trend, and over a person's sessions, where they say anything new."""
    if results.whole_sessions:
        return []
    scored = [row for row in results.summary if row["folds"]]
    title = _title(results, "With each fold's straight trend taken out")
    tables = [TextTable(title, ["detector", "r", "chance", "p"], [_detrended_cells(row) for row in scored])]
    if any(person.row["sessions"] > 1 for person in results.people):
        title = _title(results, "Over each person's sessions together")
        header = ["detector", "r", "95% interval", "chance", "p", "ROC area"]
        tables.append(TextTable(title, header, [_pooled_cells(row) for row in scored]))
    return tables


def fold_tables(results: EvaluationResults) -> list[TextTable]:
    """A table of folds for each detector, and one of its people where each session has a single label."""
    tables = _tables_by_detector(results, "Folds", results.folds, without=["sessions"])
    if results.whole_sessions:
        of_folds_only = ["test", "caught", "false/h", "warning s", "channels"]
        tables += _tables_by_detector(results, "People", results.people, without=of_folds_only)
    return tables


def _tables_by_detector(
    results: EvaluationResults, kind: str, folds: Sequence[Fold], *, without: Sequence[str]
) -> list[TextTable]:
    cell_makers = {name: make for name, make in _fold_columns(results).items() if name not in without}
    tables = []
    for label, scored in by_detector(fold for fold in folds if fold.series).items():
        columns = {}
        for name, make_cell in cell_makers.items():
            cells = [make_cell(fold.row) for fold in scored]
            if set(cells) - {ABSENT, ""}:  # an empty column is left out
                columns[name] = cells
        rows = list(zip(*columns.values(), strict=True))
        tables.append(TextTable(_title(results, f"{kind} of {label}"), list(columns), rows))
    return tables


def _fold_columns(results: EvaluationResults) -> dict[str, Callable[[_Row], str]]:
    """Each heading, and what makes its cell from a fold's row."""
    return {
        "test": lambda row: place(results, row),
        "subject": lambda row: row["subject"],
        "sessions": lambda row: str(row["sessions"]),
        "r": lambda row: _fixed(row["r"]),
        "chance": lambda row: _fixed(row["r_chance"]),
        "p": lambda row: _p(row["p_value"]),
        _rmse_heading(results): lambda row: _rmse(results, row),
        "ROC": lambda row: _fixed(row["roc_area"]),
        "sens.": lambda row: _percent(row["sensitivity"]),
        "spec.": lambda row: _percent(row["specificity"]),
        "sel.": lambda row: _percent(row["selectivity"]),
        "acc.": lambda row: _percent(row["accuracy"]),
        "caught": lambda row: f"{row['episodes_caught']}/{row['episodes']}",
        "false/h": lambda row: _fixed(row["false_alerts_per_hour"], 1),
        "warning s": lambda row: _fixed(row["warning_s"], 0),
        "unknown": lambda row: _percent(row["unknown_share"]),
        "channels": lambda row: _channels(row["channels"]),
    }


def reading_aids(results: EvaluationResults) -> list[str]:
    """Lines that explain the leaderboard."""
    lines = ["Chance: the r or ROC area that shifted labels exceed one time in twenty."]
    if any(math.isfinite(row["r_low"]) for row in results.summary):
        lines.append("p asks whether r beats chance in these sessions; the interval, what r would be in other people.")
    unsure = [row["detector"] for row in results.summary if row["p_value"] <= LEVEL and row["r_low"] <= 0]
    if unsure:
        count = max(row["subjects"] for row in results.summary)
        lines.append(
            f"{', '.join(unsure)}: r beats chance here, but its interval holds 0, so {count} subjects are too few, or "
            "too unlike, to say that of others."
        )
    return lines


def pairs_aid(results: EvaluationResults) -> list[str]:
    """A line that explains the tables of pairs, or why there are none."""
    if not results.comparisons:
        return []
    if not any(row["subjects"] > 1 for row in results.comparisons):
        return ["Testing detectors against each other takes two subjects or more."]
    tested = Counter(row["measure"] for row in results.comparisons if math.isfinite(row["p_value"]))
    pairs = max(tested.values(), default=0)
    return [f"Differences are paired over subjects (t-test); p adj. is Holm's, for all {pairs} pair(s)."]


def rule_tables(results: EvaluationResults) -> list[TextTable]:
    """The scores by the papers' own rules."""
    tables = []
    for rule in TITLES:
        tables += _tables_of_a_rule(results, rule)
    return tables


def _tables_of_a_rule(results: EvaluationResults, rule: str) -> list[TextTable]:
    rows = [row for row in results.rules if row["rule"] == rule and "cause" not in row]
    tables = []
    of_detectors = [row for row in rows if not row.get("feature")]
    of_features = [row for row in rows if row.get("feature")]
    if of_detectors:
        tables.append(_rule_table(rule, _title(results, TITLES[rule]), of_detectors))
    if of_features:
        tables.append(_feature_table(results, of_features))
    return tables


def _rule_table(rule: str, title: str, rows: Sequence[_Row]) -> TextTable:
    if rule == "lin":
        cells = [[row["detector"], _fixed(row["r"]), _fixed(row["r_sd"]), str(row["folds"])] for row in rows]
        return TextTable(title, ["detector", "r", "SD", "folds"], cells)
    header = ["detector", "epochs", "sens.", "spec.", "sel.", "accuracy (chance)"]
    return TextTable(title, header, [_rule_cells(row) for row in rows])


def _feature_table(results: EvaluationResults, rows: Sequence[_Row]) -> TextTable:
    title = _title(results, "Each feature over one-minute epochs; under 0.5, it falls with drowsiness")
    cells = [[row["detector"], row["feature"], _fixed(row["roc_area"])] for row in rows]
    return TextTable(title, ["detector", "feature", "ROC area"], cells)


def causes(results: EvaluationResults) -> list[str]:
    """A line for each thing that kept folds from being scored, or from being scored in full."""
    rows_by_cause: dict[tuple[str, str], list[_Row]] = {}
    for fold in results.folds:
        if fold.row["cause"]:
            # Without the recording's name, so that the same lack in many recordings is said once.
            cause = fold.row["cause"].removeprefix(f"{fold.row['test']}: ")
            rows_by_cause.setdefault((fold.row["status"], cause), []).append(fold.row)
    lines = [_cause_line(results, status, cause, rows) for (status, cause), rows in rows_by_cause.items()]
    for row in results.rules:
        if "cause" in row:
            lines.append(f"No random split for {row['detector']}. {row['cause']}")
    return lines


def _cause_line(results: EvaluationResults, status: str, cause: str, rows: Sequence[_Row]) -> str:
    detectors = dict.fromkeys(row["detector"] for row in rows)
    places = dict.fromkeys(place(results, row) for row in rows)
    what = "Skipped" if status == "skipped" else "Scored in part"
    who = "every detector" if len(detectors) == len(results.summary) > 1 else ", ".join(detectors)
    return f"{what}: {who} on {some(places, 3)}. {cause}"


def place(results: EvaluationResults, row: _Row) -> str:
    """A fold's test session, with its runs and its minutes where those matter."""
    name: str = row["test"]
    if row["runs"] > 1:
        name += f" ({row['runs']} runs)"
    if results.scheme == WITHIN_SESSION:
        name += f" {row['start_s'] / 60:.0f}–{row['stop_s'] / 60:.0f} min"
    return name


def _score_cells(results: EvaluationResults, row: _Row) -> list[str]:
    folds = f"{row['folds']}/{row['folds'] + row['folds_skipped']}"
    return [row["detector"], folds, *_r_cells(row), _rmse(results, row)]


def _alert_cells(row: _Row) -> list[str]:
    return [
        row["detector"],
        str(row["episodes"]),
        _beside_chance(row, "caught_share", _percent),
        _fixed(row["false_alerts_per_hour"], 1),
        _fixed(row["warning_s"], 0),
        _percent(row["unknown_share"]),
    ]


def _detrended_cells(row: _Row) -> list[str]:
    return [
        row["detector"],
        _fixed(row["r_detrended"]),
        _fixed(row["r_detrended_chance"]),
        _p(row["r_detrended_p_value"]),
    ]


def _pooled_cells(row: _Row) -> list[str]:
    return [row["detector"], *_r_cells(row, "pooled_"), _beside_chance(row, "pooled_roc_area", _fixed)]


def _rule_cells(row: _Row) -> list[str]:
    swept = f" λ={row['lambda']:g}" if math.isfinite(row.get("lambda", math.nan)) else ""
    return [row["detector"] + swept, str(row["epochs"]), *_class_cells(row)]


def _pair_cells(row: _Row) -> list[str]:
    names = [row["detector"], row["reference"]]
    p_values = ["<0.001" if row[key] < 0.001 else _p(row[key]) for key in ("p_value", "p_adjusted")]
    return [*names, str(row["subjects"]), _fixed(row["difference"]), _span(row["low"], row["high"]), *p_values]


def _r_cells(row: _Row, prefix: str = "") -> list[str]:
    r, low, high, chance, p_value = (row[prefix + key] for key in ("r", "r_low", "r_high", "r_chance", "p_value"))
    return [_fixed(r), _span(low, high), _fixed(chance), _p(p_value)]


def _class_cells(row: _Row) -> list[str]:
    shares = [_percent(row[key]) for key in ("sensitivity", "specificity", "selectivity")]
    return [*shares, _beside_chance(row, "accuracy", _percent)]


def _title(results: EvaluationResults, text: str) -> str:
    return f"{text} [SYNTHETIC DATA]" if results.synthetic else text


def _span(low: float, high: float) -> str:
    return ABSENT if math.isnan(low) else f"{_fixed(low)}..{_fixed(high)}"


def _rmse(results: EvaluationResults, row: _Row) -> str:
    return ABSENT if math.isnan(row["rmse"]) else f"{row['rmse'] * results.target.shown_scale:.3g}"


def _rmse_heading(results: EvaluationResults) -> str:
    return f"RMSE ({results.target.shown_unit})" if results.target.shown_unit else "RMSE"


def _beside_chance(row: _Row, name: str, show: Callable[[float], str]) -> str:
    return ABSENT if math.isnan(row[name]) else f"{show(row[name])} ({show(row[f'{name}_chance'])})"


def _fixed(value: float, places: int = 2) -> str:
    return ABSENT if math.isnan(value) else f"{value:z.{places}f}"


def _percent(value: float) -> str:
    return ABSENT if math.isnan(value) else f"{value:.0%}"


def _p(value: float) -> str:
    return _fixed(max(value, 0.001), 3)


def _channels(labels: Sequence[str]) -> str:
    return ", ".join(labels) if len(labels) <= 4 else f"{len(labels)} channels"
