"""The session itself, for a data set's sourcedata, without what another program's header said about the person."""

import shutil
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

from acquisition.files import whole_file
from acquisition.progress import Progress
from acquisition.session import Session
from acquisition.xdf.scanner import scan
from acquisition.xdf.session_writer import write_session
from experiments.importing import imported

_IMPERSONAL = {
    "channels",
    "wakelane",
    "synthetic",
    "synchronization",
    "manufacturer",
    "acquisition",
    "cap",
    "reference",
}
_PERSONAL_WORDS = ("subject", "patient", "participant", "birth")


def write_source(session: Session, path: Path, progress: Progress) -> list[str]:
    """A recorded session is copied as it is where that is safe, so that `replay --verify` works on the copy."""
    if "format_version" not in session.metadata:
        write_session(imported(session, session.subject), path, progress)
        return []
    contents = scan(session.path)
    same_subject = contents.metadata.get("subject") == session.subject
    if same_subject and not any(_may_be_personal(raw.header.description) for raw in contents.streams.values()):
        with session.path.open("rb") as source, whole_file(path) as copy:
            shutil.copyfileobj(source, copy)
        return []
    metadata = {key: value for key, value in session.metadata.items() if key not in ("earlier_runs", "models")}
    write_session(replace(session, metadata=metadata), path, progress)
    return [
        f"{session.path.name} was written anew under sourcedata, since its headers may name the person. "
        "That copy has corrected times only; keep the original for replay --verify."
    ]


def _may_be_personal(description: str) -> bool:
    """A live recording keeps whatever the amplifier's software said about its stream."""
    root = ElementTree.fromstring(description or "<desc/>")
    named = any(word in element.tag.casefold() for element in root.iter() for word in _PERSONAL_WORDS)
    return named or bool((root.text or "").strip()) or any(child.tag not in _IMPERSONAL for child in root)
