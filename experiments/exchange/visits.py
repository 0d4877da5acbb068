from collections.abc import Sequence
from pathlib import Path

from acquisition.readers import ReadOptions
from experiments.exchange.file_names import RunsByEntry
from experiments.study.study import open_study, reading_warnings


def read_visits(paths: Sequence[Path], options: ReadOptions | None) -> tuple[RunsByEntry, list[str]]:
    study, sessions = open_study(paths, options).read_each()  # TRANSITIONAL: use open_study(...).read_each()
    return sessions, [*study.notes, *reading_warnings(sessions)]
