"""Find a study's files, and match each with its row of `sessions.tsv`."""

import unicodedata
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

from acquisition.errors import InputError
from acquisition.readers import ReadOptions, read_found
from acquisition.readers.errors import NotARecording
from acquisition.readers.finding import Found, find_recordings
from acquisition.readers.formats import header_of, is_table
from acquisition.readers.naming import is_labels, suffix
from acquisition.streams import JOINED
from experiments.protocol.spellings import loosely
from experiments.study.exclusions import exclusion
from experiments.study.files.provenance import read_header
from experiments.study.files.recording_file import RecordingFile
from experiments.study.result_files import is_result
from experiments.study.table_search import Tables, absolute
from experiments.study.tables import EXCLUDE, FILE, PERIOD, RECORDING_ID, SESSIONS_TABLE, SUBJECT, Row

_SMALL_BYTES = 100_000
"""Notes and lists are smaller than this, and trying to read one as a recording takes milliseconds."""


class Listing(NamedTuple):
    """`files` are those that the tables list, in their order, and then the others. `skipped` are no recordings."""

    files: list[RecordingFile]
    skipped: dict[Path, str]
    warnings: list[str]


def list_files(paths: Sequence[Path], options: ReadOptions | None, tables: Tables, *, missing_ok: bool) -> Listing:
    found = [file for file in find_recordings(paths, options) if file.named or not is_result(file.path)]
    found += _other_runs(found)
    matcher = _RowMatcher(found, tables)
    listed = matcher.match_rows()
    if not missing_ok:
        matcher.refuse_missing_files(listed)

    warnings = matcher.warnings
    unlisted = []
    skipped = {}
    for file in matcher.files_without_a_row():
        reason = _why_it_is_no_recording(file, options)
        if reason:
            skipped[file.path] = reason
        else:
            unlisted.append(RecordingFile(file, matcher.header(file.path)))
    if unlisted:
        warnings += _exclusions_of_nothing(listed)
    return Listing(_rows_moved_to_joined_sessions(listed + unlisted), skipped, warnings)


class _RowMatcher:
    """Finds the recording that each row of `sessions.tsv` is about.

    A row belongs to a recording, and not to a path. It follows a file that was renamed or moved within the study, and
    it does not pass to another recording that has taken the name.
    """

    def __init__(self, found: Sequence[Found], tables: Tables) -> None:
        self.warnings: list[str] = []
        self._found = found
        self._tables = tables
        self._headers: dict[Path, dict[str, Any]] = {}
        self._claimed: dict[Path, Row] = {}
        self._ids_of_other_tables: set[str] = set()
        self._on_disk: dict[Path, Found] = {}
        for file in found:
            for path in (*file.twins, file.path):
                self._on_disk[absolute(path)] = file
        for folder in dict.fromkeys([*tables.folders, *(path.parent for path in self._on_disk)]):
            tables.nearest(folder, SESSIONS_TABLE)

    def header(self, path: Path) -> dict[str, Any]:
        path = absolute(path)
        if path not in self._headers:
            self._headers[path] = read_header(path)
        return self._headers[path]

    def match_rows(self) -> list[RecordingFile]:
        """Return a file for each row that concerns the paths that were asked for, in the order of the tables."""
        tables = [table for table in self._tables.used if table.path.name == SESSIONS_TABLE]
        matched: dict[Row, RecordingFile] = {}
        # The study's own table chooses before that of a backup inside it.
        for table in sorted(tables, key=lambda table: len(absolute(table.path).parts)):
            matched |= self._match_table(table.rows)
            self._ids_of_other_tables |= {row.get(RECORDING_ID) for row in table.rows} - {""}
        files: list[RecordingFile] = []
        for table in tables:
            files += [matched[row] for row in table.rows if row in matched]
        return files

    def files_without_a_row(self) -> list[Found]:
        return [file for file in self._found if not self._is_claimed(file)]

    def refuse_missing_files(self, listed: Sequence[RecordingFile]) -> None:
        for file in listed:
            if file.row and file.is_missing and not file.exclusion:
                raise _displaced_error(file.row) if file.displaced else self._missing_file_error(file.row)

    def _match_table(self, rows: Sequence[Row]) -> dict[Row, RecordingFile]:
        """Rows whose recordings lie where they say go first, and the others look among the files that are left.

        A backup's row is dropped if the study's own table has taken its file, or has a row for its missing recording.
        """
        typed_paths = {row: self._typed_path(row) for row in rows}
        _refuse_repeated_rows(typed_paths)
        in_place = [row for row in rows if self._holds(typed_paths[row], row)]
        matched = {}
        for row in in_place:
            if typed_paths[row] not in self._claimed:
                matched[row] = self._claim(typed_paths[row], row)
        for row in rows:
            if row not in in_place and row.get(RECORDING_ID) not in self._ids_of_other_tables:
                matched[row] = self._follow(row, typed_paths[row])
        return {row: file for row, file in matched.items() if self._was_asked_for(absolute(file.path), row)}

    def _was_asked_for(self, path: Path, row: Row) -> bool:
        return path in self._on_disk or self._tables.asked_for(row.path) or self._tables.asked_for(path)

    def _is_claimed(self, file: Found) -> bool:
        return any(absolute(path) in self._claimed for path in (file.path, *file.twins))

    def _holds(self, path: Path, row: Row) -> bool:
        """Whether the row's recording is at this path. A file without an ID, such as a damaged one, is trusted."""
        if not _exists(path):
            return False
        wanted = row.get(RECORDING_ID)
        return not wanted or (self.header(path).get("id", wanted) == wanted and not self._is_cut_short(path, wanted))

    def _is_cut_short(self, path: Path, recording_id: str) -> bool:
        """Whether a session's file is only the beginning of another, such as its backup."""
        if suffix(path) != ".xdf" or self.header(path).get("id", recording_id) != recording_id:
            return False
        copies = [other for other in self._on_disk if self.header(other).get("id") == recording_id]
        return any(_begins_with_file(other, path) for other in copies if suffix(other) == ".xdf")

    def _claim(self, path: Path, row: Row) -> RecordingFile:
        self._claimed[path] = row
        file = self._on_disk.get(path) or Found(path, named=False, among_others=bool(self._found))
        if absolute(file.path) != path:
            file = replace(file, path=path, twins=())
        return RecordingFile(file, self.header(path), row)

    def _follow(self, row: Row, typed_path: Path) -> RecordingFile:
        """Look for the recording of a row under other names. If it is under none, the file is a missing one."""
        path = self._new_path(row)
        if path is not None:
            name = _relative_name(path, row)
            if _exists(typed_path) and _begins_with_file(path, typed_path):
                news = f"is cut short, so its whole copy {name} is used. Copy that back."
            else:
                news = f"was found as {name}, and counts once. Put that name in the row."
            self.warnings.append(f"{row.place(FILE)}: {row.get(FILE)} {news}")
            return self._claim(path, row)
        displaced = _exists(typed_path)
        if displaced:
            self.warnings.append(
                f"{row.place(FILE)}: {row.get(FILE)} holds another recording than this row was written for, so the "
                f"row does not apply to it. If it should, empty the cell under {RECORDING_ID}."
            )
        return RecordingFile(Found(typed_path, named=False), row=row, displaced=displaced)

    def _new_path(self, row: Row) -> Path | None:
        free = [path for path in self._on_disk if path not in self._claimed]
        if row.get(RECORDING_ID):
            return self._best_copy(row.get(RECORDING_ID), free)
        if exclusion(row):
            return None  # a repeat of an excluded session has its subject and period, and must not inherit the row
        return self._only_one_described(row, free)

    def _best_copy(self, recording_id: str, paths: Sequence[Path]) -> Path | None:
        """An export keeps the ID, and a copy that was made during the session is short."""
        copies = [path for path in paths if self.header(path).get("id") == recording_id]
        return max(copies, key=lambda path: (suffix(path) == ".xdf", path.stat().st_size), default=None)

    def _only_one_described(self, row: Row, paths: Sequence[Path]) -> Path | None:
        """A row that an earlier release wrote has no ID, and goes by its subject and period."""
        listed_ids = {self.header(path).get("id") for path in self._claimed}
        unlisted = [path for path in paths if self.header(path).get("id") not in listed_ids]
        alike = [path for path in unlisted if _describes(row, self.header(path))]
        return alike[0] if len(alike) == 1 else None

    def _typed_path(self, row: Row) -> Path:
        """A row may leave out the folders or the ending, or differ in case, as long as that leaves one file."""
        typed = row.get(FILE).replace("\\", "/")
        folder = absolute(row.path.parent)
        path = absolute(folder / typed)
        if _exists(path):
            return header_of(path) if path.is_file() else path
        fits = [file for file in self._on_disk if file.is_relative_to(folder) and _ends_with(file, typed)]
        return fits[0] if len(fits) == 1 else path

    def _missing_file_error(self, row: Row) -> InputError:
        """Only a file without a row can have been meant, and only if nothing says that it is another recording."""
        folder = absolute(row.path.parent)
        free = [path for path in self._on_disk if path.is_relative_to(folder) and path not in self._claimed]
        if row.get(RECORDING_ID):
            free = [path for path in free if "id" not in self.header(path)]
        close = get_close_matches(row.get(FILE), [_relative_name(path, row) for path in free], 1)
        hint = f"Did you mean {close[0]}? " if close else ""
        return InputError(
            f"{row.place(FILE)}: there is no file {row.get(FILE)}. {hint}"
            f"Correct the name, put the file back, or give a reason under {EXCLUDE}."
        )


def _displaced_error(row: Row) -> InputError:
    return InputError(
        f"{row.place(FILE)}: {row.get(FILE)} holds another recording than this row was written for. Put that one back "
        f"under any name, or give a reason under {EXCLUDE}. If the row is for the new one, empty its {RECORDING_ID}."
    )


def _refuse_repeated_rows(typed_paths: Mapping[Row, Path]) -> None:
    """Two rows may name one path only if both say which recording they mean, and those differ."""
    rows_by_path: dict[Path, list[Row]] = {}
    for row, path in typed_paths.items():
        for earlier in rows_by_path.setdefault(path, []):
            ids = {row.get(RECORDING_ID), earlier.get(RECORDING_ID)}
            if len(ids) == 1 or "" in ids:
                raise InputError(
                    f"{row.place(FILE)}: {row.get(FILE)} is in line {earlier.line} already. Remove one of the two rows."
                )
        rows_by_path[path].append(row)


def _describes(row: Row, header: Mapping[str, Any]) -> bool:
    """Whether a row without a recording's ID has the subject and the period of this first run."""
    if "protocol" not in header or header.get("earlier_runs") or "_run-" in row.get(FILE):
        return False
    same_subject = loosely(str(header.get(SUBJECT))) == loosely(row.get(SUBJECT))
    return same_subject and str(header.get(PERIOD)) == row.get(PERIOD)


def _exists(path: Path) -> bool:
    """A cell may hold text that is too long to be a path."""
    with suppress(OSError):
        return path.exists()
    return False


def _begins_with_file(longer: Path, shorter: Path) -> bool:
    """Whether one file is longer than another, and starts as it does. A joined session has a header of its own."""
    if longer.stat().st_size <= shorter.stat().st_size:
        return False
    with longer.open("rb") as whole, shorter.open("rb") as part:
        return whole.read(_SMALL_BYTES).startswith(part.read(_SMALL_BYTES))


def _ends_with(file: Path, typed: str) -> bool:
    tail = "/" + _folded(typed).removeprefix("./")
    return _folded(file.as_posix()).endswith(tail) or _folded(file.with_suffix("").as_posix()).endswith(tail)


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _relative_name(path: Path, row: Row) -> str:
    folder = absolute(row.path.parent)
    if path.is_relative_to(folder):
        path = path.relative_to(folder)
    return path.as_posix()


def _exclusions_of_nothing(listed: Sequence[RecordingFile]) -> list[str]:
    """Warn of excluded rows without a file, since a mistyped name lets the file count."""
    return [
        f"{file.row.place(FILE)}: there is no file {file.cell(FILE)}, so this row excludes nothing. Check the name."
        for file in listed
        if file.row and file.exclusion and file.is_missing and not file.cell(RECORDING_ID)
    ]


def _rows_moved_to_joined_sessions(files: list[RecordingFile]) -> list[RecordingFile]:
    """A session that has been joined with its EEG takes the row, and the place, of the one that `run` listed."""
    files = list(files)
    for joined in [file for file in files if not file.row and JOINED in file.metadata]:
        original = _listed_original(joined, files)
        if original:
            place_of_original = files.index(original)
            files[files.index(joined)] = replace(original, row=None)
            files[place_of_original] = replace(joined, row=original.row)
    return files


def _listed_original(joined: RecordingFile, files: Sequence[RecordingFile]) -> RecordingFile | None:
    """Return the listed file that a joined session was made from, unless a joined one is listed already."""
    listed = [file for file in files if file.row and file.recording_id == joined.recording_id]
    if not listed or any(JOINED in file.metadata for file in listed):
        return None
    return listed[0]


def _other_runs(found: Sequence[Found]) -> list[Found]:
    """Return the other runs of the sessions that the user named, since naming one run names them all."""
    named = [file.path for file in found if file.named and suffix(file.path) == ".xdf"]
    present = {absolute(file.path) for file in found}
    others: list[Path] = []
    for folder in dict.fromkeys(path.parent for path in named):
        others += _runs_beside(folder, named)
    return [Found(path, named=False) for path in others if absolute(path) not in present]


def _runs_beside(folder: Path, named: Sequence[Path]) -> list[Path]:
    headers = {path: read_header(path) for path in sorted(folder.glob("*.xdf"))}
    first_runs = {path: _first_run_beside(path, headers) for path in headers}
    wanted = {first_runs.get(path) for path in named}
    return [path for path, first in first_runs.items() if first in wanted]


def _first_run_beside(path: Path, headers: Mapping[Path, Mapping[str, Any]]) -> Path:
    """A first run that has been renamed is known by its seed and subject."""
    earlier_runs = headers[path].get("earlier_runs")
    if not earlier_runs:
        return path
    first = path.parent / Path(str(earlier_runs[0])).name
    alike = [other for other, header in headers.items() if _could_be_first_run(header, headers[path])]
    if first not in headers and len(alike) == 1:
        return alike[0]
    return first


def _could_be_first_run(header: Mapping[str, Any], later: Mapping[str, Any]) -> bool:
    return not header.get("earlier_runs") and all(header.get(key) == later.get(key) for key in ("seed", SUBJECT))


def _why_it_is_no_recording(file: Found, options: ReadOptions | None) -> str:
    """Try a small table, since notes and lists end as tables of samples do. The text is empty if it may be one."""
    path = file.path
    is_a_table = is_table(path) or suffix(path) == ".xlsx"
    if file.named or is_labels(path) or not is_a_table or path.stat().st_size >= _SMALL_BYTES:
        return ""
    try:
        read_found(file, options)
    except NotARecording as error:
        return str(error)
    except InputError:
        pass  # a damaged recording is left out, with its reason, when the study is read
    return ""
