"""Exporting under other IDs: the lab's table of pseudonyms, and finding the old IDs wherever a session holds them."""

import csv
import re
import secrets
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from acquisition.channels.kinds import names_scalp
from acquisition.errors import InputError
from acquisition.files import write_text
from acquisition.text import open_text
from experiments.protocol.spellings import loosely, without_prefix
from experiments.study.folder import safe_name
from experiments.study.tables import SUBJECT, Table, append_row

PSEUDONYM = "pseudonym"
WITHHELD = "withheld"

_LETTERS = "BCDFGHJKLMNPQRSTVWXZ"
"""Without vowels, a pseudonym spells no word or name. Without digits, no spreadsheet takes it for a number or date."""
_PSEUDONYM_LENGTH = 6
_VALID_PSEUDONYM = re.compile(r"[A-Za-z0-9]{1,40}")
"""BIDS allows only letters and digits in a subject's label."""
_SHORTEST_SEARCHED = 3
"""A shorter ID or name is not searched for in text, where it could as well be a channel or a code."""
_WHOLE_WORD = r"(?<![^\W_]){}(?![^\W_])"
_USER_IN_PATH = re.compile(r"(?<=[/\\]home[/\\])[^/\\]+|(?<=[/\\]Users[/\\])[^/\\]+")


@dataclass(frozen=True)
class Renaming:
    """The new ID of each subject. The empty one changes nothing.

    `personal_texts` are names and contacts from the study's tables, which are withheld wherever they occur.
    With `withholds_typed_text`, so are instructions and the operator's notes, in which no search can find every name.
    """

    new_ids: Mapping[str, str] = field(default_factory=dict)
    personal_texts: tuple[str, ...] = ()
    withholds_typed_text: bool = False

    def subject(self, subject: str) -> str:
        """Rename a subject. One without a new ID, such as another person who trained a shared model, is withheld."""
        if not self.new_ids or subject in self.new_ids.values():
            return subject
        return self.new_ids.get(subject, WITHHELD)

    def text(self, text: str) -> str:
        """Replace the IDs and the personal texts in any text."""
        for pattern, replacement in self._replacements:
            text = pattern.sub(replacement.replace("\\", r"\\"), text)
        return text

    @property
    def warnings(self) -> list[str]:
        unsearched = [subject for subject in self.new_ids if not _is_distinctive(without_prefix(subject))]
        if not unsearched:
            return []
        return [
            f"IDs such as {unsearched[0]} could be a channel or a code too. They were replaced as subjects and in "
            "paths, but not in other text, such as the name of a marker or of a model."
        ]

    @cached_property
    def _replacements(self) -> list[tuple[re.Pattern[str], str]]:
        """The longest go first, since one ID or name may be part of another."""
        if not self.new_ids:
            return []
        replacements = [(_USER_IN_PATH, WITHHELD)]
        for subject in sorted(self.new_ids, key=len, reverse=True):
            replacements.append((_id_pattern(subject), self.new_ids[subject]))
        for text in sorted(self.personal_texts, key=len, reverse=True):
            replacements.append((re.compile(_WHOLE_WORD.format(re.escape(text))), WITHHELD))
        return replacements


NO_RENAMING = Renaming()


def _is_distinctive(subject: str) -> bool:
    """Whether the ID can be nothing else, unlike `7`, which may be a trigger code, and `P3`, which is an electrode."""
    return len(subject) >= _SHORTEST_SEARCHED and not subject.isdecimal() and not names_scalp(subject)


def _id_pattern(subject: str) -> re.Pattern[str]:
    """Match the ID as a whole word, as typed or as file names spell it."""
    bare = without_prefix(subject)
    spellings = f"(?:{re.escape(bare)}|{re.escape(safe_name(bare))})"
    if not _is_distinctive(bare):
        return re.compile(rf"(?:(?<=sub-){spellings}(?![^\W_])|(?<=[/\\]){spellings}(?=[/\\_]|\.[a-z]))")
    # In another case, an ID of letters alone may be an ordinary word.
    return re.compile(_WHOLE_WORD.format(spellings), re.NOFLAG if bare.isalpha() else re.IGNORECASE)


def searched_texts(cell: str) -> list[str]:
    """List what to search for of a name or a contact: all of it, and each word that may be a name by itself."""
    parts = [cell.strip(), *(word for word in re.findall(r"[^\W\d_]+", cell) if word[0].isupper())]
    return [part for part in parts if len(part) >= _SHORTEST_SEARCHED]


def assign_pseudonyms(path: Path, subjects: Sequence[str]) -> dict[str, str]:
    """Read the table of pseudonyms, and add a random one for each subject that it lacks. It is made if it is missing.

    The result has the table's other subjects too, since a shared model may name them.
    """
    if not path.exists():
        write_text(path, f"{SUBJECT}\t{PSEUDONYM}\n")
    table, pseudonyms = _read(path)
    for subject in subjects:
        if subject in pseudonyms:
            continue
        pseudonym = _under_other_spelling(subject, pseudonyms, subjects)
        if pseudonym is None:
            pseudonym = _add_new_pseudonym(table, subject, pseudonyms)
        pseudonyms[subject] = pseudonym
    _require_unlike_subjects(path, pseudonyms)
    return pseudonyms


def _read(path: Path) -> tuple[Table, dict[str, str]]:
    """Read the table, which a spreadsheet may have saved with other delimiters."""
    try:
        text = open_text(path)
        lines = list(text.lines())
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Name a file, and close it elsewhere.") from error
    for delimiter in "\t;,":
        reader = csv.DictReader(lines, delimiter=delimiter, restval="")
        reader.fieldnames = [heading.strip().casefold() for heading in reader.fieldnames or ()]
        if {SUBJECT, PSEUDONYM} <= set(reader.fieldnames):
            return Table(path, tuple(reader.fieldnames), (), delimiter, text.encoding), _read_rows(path, reader)
    raise InputError(f"{path} needs the headings {SUBJECT} and {PSEUDONYM} in its first line. Add them.")


def _read_rows(path: Path, reader: csv.DictReader[str]) -> dict[str, str]:
    pseudonyms: dict[str, str] = {}
    for row in reader:
        subject = row[SUBJECT].strip().removeprefix("'")  # the guard against spreadsheet formulas
        pseudonym = without_prefix(row[PSEUDONYM].strip())
        if not subject and not pseudonym:
            continue
        problem = _problem_of_row(subject, pseudonym, pseudonyms)
        if problem:
            raise InputError(f"{path}, line {reader.line_num}: {problem}")
        pseudonyms[subject] = pseudonym
    return pseudonyms


def _problem_of_row(subject: str, pseudonym: str, earlier: Mapping[str, str]) -> str:
    if not subject:
        return f"{pseudonym} has no subject. Fill it in, or delete the row."
    if not _VALID_PSEUDONYM.fullmatch(pseudonym):
        return f"{pseudonym[:40]!r} will not do as a pseudonym. Use 1 to 40 letters and digits, or delete the row."
    if subject in earlier:
        return f"{subject} is listed twice. Delete one row."
    if pseudonym.casefold() in map(str.casefold, earlier.values()):
        return f"two subjects have the pseudonym {pseudonym}, which would merge them. Give each their own."
    return ""


def _under_other_spelling(subject: str, pseudonyms: Mapping[str, str], subjects: Collection[str]) -> str | None:
    """Find a subject's pseudonym under an ID that a spreadsheet has changed, such as `7` for `007`."""
    alike = {other for other in (*pseudonyms, *subjects) if loosely(other) == loosely(subject)} - {subject}
    if len(alike) == 1 and alike.isdisjoint(subjects):
        return pseudonyms[alike.pop()]
    return None


def _add_new_pseudonym(table: Table, subject: str, pseudonyms: Mapping[str, str]) -> str:
    """Make a pseudonym that says nothing of the subject or of the order of subjects, and append it to the table."""
    while True:
        pseudonym = "".join(secrets.choice(_LETTERS) for _ in range(_PSEUDONYM_LENGTH))
        if pseudonym not in pseudonyms.values():
            break
    try:
        append_row(table, {SUBJECT: subject, PSEUDONYM: pseudonym})
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"{subject} could not be added to {table.path}: {error}. Close it in other programs, or add the row."
        ) from error
    return pseudonym


def _require_unlike_subjects(path: Path, pseudonyms: Mapping[str, str]) -> None:
    subjects = {without_prefix(subject).casefold() for subject in pseudonyms}
    for pseudonym in pseudonyms.values():
        if pseudonym.casefold() in subjects:
            raise InputError(f"{path}: the pseudonym {pseudonym} is a subject's own ID. Choose another.")
