"""A study folder: its protocol, and where its sessions are filed."""

import os
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from acquisition.errors import InputError
from acquisition.files import write_text
from experiments.protocol.protocol_file import BUILT_IN, find_protocol
from experiments.study.tables import FILE, RECORDING_ID, SESSIONS_TABLE, read_table

SESSIONS = "sessions"
PROTOCOL = "protocol.toml"
LEVELS_UP = 3
"""A session lies this far below its study's folder, in `sessions/sub-ID`."""
_TEMPLATE = Path(__file__).with_name("study.toml")
_LONGEST_NAME = 40


def start_study(folder: Path, protocol: str | None = None) -> Path:
    """Write a protocol to edit, and return its path."""
    source = find_protocol(protocol) if protocol else _TEMPLATE
    write_text(folder / PROTOCOL, source.read_text(encoding="utf-8"))
    (folder / SESSIONS).mkdir(exist_ok=True)
    return folder / PROTOCOL


def safe_name(subject: str) -> str:
    """Return a subject's ID as part of a path. Where characters had to go, a digest keeps different IDs apart."""
    plain = re.sub(r"[^A-Za-z0-9]", "", subject)[:_LONGEST_NAME]
    if plain == subject:
        return plain
    return f"{plain}x{sha256(subject.encode()).hexdigest()[:6]}"


def next_session_path(
    subject: str, protocol: str, *, designed: bool = False, last_number: int = 0, claimed: Iterable[str] = ()
) -> Path:
    """Return the path for a subject's next session in the protocol's study.

    A name is never used twice. So its number is above `last_number`, and above those of the files in the subject's
    folder, of the `claimed` files, and of the files that sessions.tsv names, which may have been moved away.
    """
    name = f"sub-{safe_name(subject)}"
    home = _home(protocol, designed)
    folder = home / SESSIONS / name
    used = " ".join([*(f"{name}_{path.name}" for path in folder.glob("*.xdf")), *claimed, _table_text(home)])
    numbers = re.findall(rf"{name}_(?:[^\s/\\]*_)?ses-(\d+)", used, re.IGNORECASE)
    number = max([last_number, *map(int, numbers)]) + 1
    return folder / f"{name}_ses-{number:02}.xdf"


def is_named_in_table(folder: Path, file: Path) -> bool:
    """Whether the folder's sessions.tsv mentions a file of this name anywhere."""
    return file.name.casefold() in _table_text(folder).casefold()


def refuse_used_name(folder: Path, file: Path) -> None:
    """Refuse a path that sessions.tsv has for an earlier recording, which was moved away and may come back."""
    try:
        rows = read_table(folder / SESSIONS_TABLE).rows
    except InputError:  # there is no table, or its mistake is reported where the study is read
        return
    for row in rows:
        listed = folder / row.get(FILE).replace("\\", "/")
        if row.get(RECORDING_ID) and not file.exists() and listed.resolve() == file.resolve():
            raise InputError(
                f"{row.place(FILE)}: {file.name} is the name of an earlier recording. Choose another, or remove that "
                "row if the recording is gone for good."
            )


def study_folder(protocol: str, out: Path | None, *, designed: bool, virtual: bool) -> Path | None:
    """Return the folder of the study that a new session belongs to, or None if it belongs to none."""
    home = _home(protocol, designed)
    inside = home if designed else home / SESSIONS
    if out is None or out.resolve().is_relative_to(inside.resolve()):
        return home
    if not designed:
        return None
    if (home / SESSIONS).is_dir() and not virtual:
        return home  # a person's session belongs to the study on whatever disk it is put
    return out.parent


def keeps_tables(folder: Path, protocol: str) -> bool:
    """Whether it is a study's own folder, and not merely where a command was typed."""
    holds_protocol = protocol not in BUILT_IN and Path(protocol).resolve().parent == folder.resolve()
    return holds_protocol or (folder / PROTOCOL).is_file() or (folder / SESSIONS_TABLE).is_file()


def quoted(path: Path) -> str:
    """Return a path as it must be typed in a command."""
    if os.name != "nt":
        return shlex.quote(str(path))
    return f'"{path}"' if re.search(r"[^\w.:\\-]", str(path)) else str(path)


def _home(protocol: str, designed: bool) -> Path:
    """Return the protocol's folder if it declares a design or lies in a study, and otherwise the current one."""
    beside = Path(protocol).parent
    return beside if designed or (beside / SESSIONS).is_dir() else Path()


def _table_text(folder: Path) -> str:
    """Return the ASCII text of sessions.tsv in any encoding, so that its names are known even if it has a mistake."""
    with suppress(OSError):
        return (folder / SESSIONS_TABLE).read_bytes().replace(b"\0", b"").decode("ascii", "replace")
    return ""
