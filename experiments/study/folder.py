"""A study folder: its protocol, and where its sessions are filed."""

import os
import re
import shlex
from hashlib import sha256
from pathlib import Path

from acquisition.files import write_text
from experiments.protocol.protocol_file import BUILT_IN, find_protocol
from experiments.study.tables import SESSIONS_TABLE

SESSIONS = "sessions"
PROTOCOL = "protocol.toml"
_TEMPLATE = Path(__file__).with_name("study.toml")


def start_study(folder: Path, protocol: str | None = None) -> Path:
    """Write a protocol to edit, and return its path."""
    source = find_protocol(protocol) if protocol else _TEMPLATE
    write_text(folder / PROTOCOL, source.read_text(encoding="utf-8"))
    (folder / SESSIONS).mkdir(exist_ok=True)
    return folder / PROTOCOL


def safe_name(subject: str) -> str:
    """A subject's ID as part of a path. Where characters had to go, a digest keeps different IDs apart."""
    plain = re.sub(r"[^A-Za-z0-9]", "", subject)[:40]
    return plain if plain == subject else f"{plain}x{sha256(subject.encode()).hexdigest()[:6]}"


def next_session_path(subject: str, protocol: str, *, designed: bool = False) -> Path:
    """The subject's next number, in the protocol's study."""
    name = f"sub-{safe_name(subject)}"
    folder = _home(protocol, designed) / SESSIONS / name
    numbers = [int(found[1]) for path in folder.glob("*.xdf") if (found := re.search(r"_ses-(\d+)", path.name))]
    return folder / f"{name}_ses-{max(numbers, default=0) + 1:02}.xdf"


def study_folder(protocol: str, out: Path | None, *, designed: bool, virtual: bool) -> Path | None:
    """Where the earlier sessions are, of the study that a new one belongs to. None if it belongs to none."""
    home = _home(protocol, designed)
    if out is None or out.resolve().is_relative_to((home if designed else home / SESSIONS).resolve()):
        return home
    if not designed:
        return None
    # A person's session belongs to the study on whatever disk it is put.
    return home if (home / SESSIONS).is_dir() and not virtual else out.parent


def keeps_tables(folder: Path, protocol: str) -> bool:
    """Whether it is a study's own folder, and not merely where a command was typed."""
    holds_it = protocol not in BUILT_IN and Path(protocol).resolve().parent == folder.resolve()
    return holds_it or (folder / PROTOCOL).is_file() or (folder / SESSIONS_TABLE).is_file()


def quoted(path: Path) -> str:
    """As it must be typed in a command."""
    if os.name == "nt":
        return f'"{path}"' if re.search(r"[^\w.:\\-]", str(path)) else str(path)
    return shlex.quote(str(path))


def _home(protocol: str, designed: bool) -> Path:
    """Beside the protocol if that declares a design or lies in a study folder, else this folder."""
    beside = Path(protocol).parent
    return beside if designed or (beside / SESSIONS).is_dir() else Path()
