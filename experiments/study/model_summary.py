"""What is told of a model: its detector, its threshold, and what it was trained on."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from hashlib import sha256
from typing import Any

from acquisition.errors import InputError, some
from acquisition.xdf.peek import marker_details
from acquisition.xdf.session_writer import MODEL_MARKER
from experiments.study.entry import StudyEntry

_NAMES_SHOWN = 3


@dataclass(frozen=True)
class ModelSummary:
    """The facts of one model. A detector that runs untrained has no `target`, `sessions` or `subjects`.

    Two models with the same `digest` have the same detector, parameters and threshold.
    """

    label: str
    threshold: float
    target: str
    sessions: list[str]
    subjects: list[str]
    synthetic: bool
    trained_on_the_spot: bool
    digest: str

    @property
    def in_words(self) -> str:
        if self.trained_on_the_spot:
            origin = "trained during the session"
        elif self.sessions:
            origin = f"trained on {some(self.sessions, _NAMES_SHOWN)}"
        else:
            origin = "untrained"
        return f"{self.label} ({origin}) at threshold {self.threshold:.3g}"


def summarise_model(label: str, document: Mapping[str, Any], *, trained_on_the_spot: bool = False) -> ModelSummary:
    """Summarise a model as its file holds it. The model is not opened, since it may be that of a plug-in."""
    training = document["training"] or {"target": "", "sessions": []}
    sessions = training["sessions"]
    learnt = json.dumps([document["detector"], document["parameters"], document["threshold"]], sort_keys=True)
    return ModelSummary(
        label=label,
        threshold=float(document["threshold"]),
        target=str(training["target"]),
        sessions=[str(session["name"]) for session in sessions],
        subjects=list(dict.fromkeys(str(session["subject"]) for session in sessions)),
        synthetic=any(session["synthetic"] for session in sessions),
        trained_on_the_spot=trained_on_the_spot,
        digest=sha256(learnt.encode()).hexdigest(),
    )


def summarise_records(records: Iterable[Mapping[str, Any]]) -> list[ModelSummary]:
    """Summarise the models that a session stores, each once, though every resumed run stores them again."""
    summaries: dict[tuple[str, str], ModelSummary] = {}
    for record in records:
        try:
            began_later = record["from_s"] is not None
            summary = summarise_model(str(record["label"]), record["model"], trained_on_the_spot=began_later)
        except KeyError, TypeError, ValueError, OverflowError:
            continue  # `replay` says what is wrong with a damaged record
        summaries.setdefault((summary.label, summary.digest), summary)
    return list(summaries.values())


def peek_models(entry: StudyEntry) -> list[ModelSummary]:
    """Return the models of a session's first run, quickly enough for an operator who is waiting."""
    first = entry.recordings[0]
    if not (first.recorded_by_wakelane and first.on_disk):
        return []
    records = list(marker_details(first.path, MODEL_MARKER))
    if all(records):
        return summarise_records(records)
    try:  # a large model does not fit into what is peeked at
        return summarise_records(entry.read_run(0).metadata.get("models", []))
    except InputError:
        return []
