"""Events from files of their own."""

from dataclasses import replace
from pathlib import Path

from acquisition.readers.labels.stages import merged, stage_name
from acquisition.streams import Event
from acquisition.text import read_text


def read_labels(path: Path) -> tuple[Event, ...]:
    if path.suffix.casefold() == ".edf":
        from acquisition.readers.edf import read_annotations

        return read_annotations(path)
    if path.suffix == ".tsv":
        import pandas as pd

        rows = pd.read_csv(path, sep="\t").to_dict("records")
        return tuple(Event(r["onset"], r["trial_type"], r["duration"], {"value": r.get("value")}) for r in rows)
    letters = {"5": "W", "4": "R", "3": "1", "2": "2", "1": "3", "0": "4"}
    epochs = [Event(5.0 * i, letters.get(code, "?"), 5.0) for i, code in enumerate(read_text(path).split()[1:])]
    return tuple(replace(e, name=str(stage_name(e.name))) for e in merged(epochs))
