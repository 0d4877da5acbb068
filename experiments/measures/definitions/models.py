"""Which models ran in a session, and at what thresholds."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from hashlib import sha256
from typing import Any

from acquisition.errors import some
from acquisition.session import Session
from experiments.measures.measure import OURS, Measure, Measured, Scope, column, nothing_to_check
from experiments.protocol.protocol import VOTE

_FINGERPRINT_DIGITS = 12


@dataclass(frozen=True)
class ModelsInUse:
    model: str | None = column(
        "Model",
        "",
        "The detectors that ran, each with the recordings that it was trained on. The one that alerts follow comes "
        "first. `models.csv` has a row for each.",
        OURS,
    )
    model_threshold: float = column(
        "Threshold", "", "The score above which the first of those models called the driver drowsy.", OURS
    )


@dataclass(frozen=True)
class ModelRow:
    """A row of models.csv. A `followed` model triggers alerts. Equal models have the same `fingerprint`.

    The last three are None for a detector that ran without training.
    """

    model: str
    threshold: float
    followed: bool
    fingerprint: str
    target: str | None = None
    trained_on: str | None = None
    trained_on_subjects: str | None = None

    @property
    def in_words(self) -> str:
        return f"{self.model} trained on {self.trained_on}" if self.trained_on else self.model


def measure(session: Session, scope: Scope) -> Measured:
    rows = _model_rows(session)
    if not rows:
        return Measured(overall=[ModelsInUse(model=None)])
    in_use = ModelsInUse("; ".join(row.in_words for row in rows), rows[0].threshold)
    return Measured(overall=[in_use], tables={"models": [asdict(row) for row in rows]})


def _model_rows(session: Session) -> list[ModelRow]:
    """Each model once, though every run of a resumed session stores it again."""
    rows = []
    for run in session.runs:
        rules = run.metadata.get("protocol", {}).get("alerts", {})
        for record in run.metadata.get("models", ()):
            match record:
                case {"label": str(label), "model": {"threshold": int() | float()} as document}:
                    followed = rules.get("trigger") == "detector" and rules.get("follow") in (label, VOTE)
                    rows.append(_model_row(label, document, followed))
    return sorted(dict.fromkeys(rows), key=lambda row: not row.followed)


def _model_row(label: str, document: Mapping[str, Any], followed: bool) -> ModelRow:
    """`document` is the model as its file would hold it. It is not opened, as it may be that of a plug-in."""
    threshold = float(document["threshold"])
    fingerprint = sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:_FINGERPRINT_DIGITS]
    match document.get("training"):
        case {"target": str(target), "sessions": [*stored]}:
            sessions = [session for session in stored if isinstance(session, Mapping)]
            names = some(str(session.get("name")) for session in sessions)
            subjects = ", ".join(sorted({str(session.get("subject")) for session in sessions}))
            return ModelRow(label, threshold, followed, fingerprint, target, names, subjects)
    return ModelRow(label, threshold, followed, fingerprint)


MEASURE = Measure("Models", measure, [ModelsInUse], nothing_to_check)
