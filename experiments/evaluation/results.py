"""What an evaluation found, as a document and as files."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.files import require_new, write_text
from experiments.evaluation.correlation_spectra import CorrelationSpectrum
from experiments.evaluation.folds import Fold, scored
from experiments.spreadsheets import write_table
from experiments.study.result_files import EVALUATION_FILE, EVALUATION_TABLES, FIGURES
from experiments.training.model_fitting import Provenance
from experiments.training.targets import Target

REPORT = "report.html"
FILES = (EVALUATION_FILE, *(f"{name}.csv" for name in EVALUATION_TABLES), f"{FIGURES}/leaderboard.csv", REPORT)


@dataclass(frozen=True)
class EvaluationResults:
    """`notes` say how to read the figures, and `warnings` what was odd about the recordings.

    `people` are each held-out subject's sessions scored together. With `whole_sessions`, the summary rests on them.
    """

    scheme: str
    target: Target
    keep_artifacts: bool
    settings: Mapping[str, Mapping[str, Any]]
    sessions: Sequence[Provenance]
    folds: Sequence[Fold]
    summary: Sequence[Mapping[str, Any]]
    rules: Sequence[Mapping[str, Any]]
    notes: Sequence[str]
    warnings: Sequence[str]
    spectra: Sequence[CorrelationSpectrum]
    people: Sequence[Fold] = ()
    whole_sessions: bool = False
    comparisons: Sequence[Mapping[str, Any]] = ()

    @property
    def scored(self) -> list[Fold]:
        """What the summary's r and ROC area are means of."""
        return scored(self.people if self.whole_sessions else self.folds)

    @property
    def synthetic(self) -> bool:
        return any(session.synthetic for session in self.sessions)

    def to_document(self) -> dict[str, Any]:
        """Plain JSON values. A figure that does not exist is None."""
        document = {
            "wakelane": version("wakelane"),
            "scheme": self.scheme,
            "target": self.target.spec,
            "keep_artifacts": self.keep_artifacts,
            "synthetic": self.synthetic,
            "unit": self.target.unit,
            "whole_sessions": self.whole_sessions,
            "summary": [self._with_metres(row) for row in self.summary],
            "comparisons": self.comparisons,
            "folds": [self._with_metres(fold.row) for fold in self.folds],
            "people": [self._with_metres(person.row) for person in self.people],
            "rules": self.rules,
            "notes": self.notes,
            "warnings": self.warnings,
            "settings": self.settings,
            "sessions": [asdict(session) for session in self.sessions],
        }
        return dict(json.loads(json.dumps(document), parse_constant=lambda _: None))

    def _with_metres(self, row: Mapping[str, Any]) -> Mapping[str, Any]:
        return {**row, "rmse_m": row["rmse"] * self.target.shown_scale} if self.target.shown_unit == "m" else row


def require_room(folder: Path) -> None:
    """Fail before the long work if a result could not be written."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. --out takes a folder.")
    for name in FILES:
        require_new(folder / name)


def write_files(results: EvaluationResults, folder: Path) -> None:
    """All but the report."""
    import pandas as pd

    document = results.to_document()
    write_text(folder / EVALUATION_FILE, json.dumps(document, indent=2) + "\n")
    for name in EVALUATION_TABLES:
        if document[name]:
            write_table(pd.DataFrame(document[name]), folder / f"{name}.csv")
