"""Another program's recording as a Wakelane session."""

import uuid
from dataclasses import replace
from pathlib import Path

from acquisition.errors import InputError
from acquisition.progress import Progress, silent
from acquisition.readers import ReadOptions, read_recording
from acquisition.session import Session
from acquisition.xdf.session_writer import write_session
from experiments.drive.setup import check_session_path, check_subject


def import_recording(path: Path, subject: str, out: Path, options: ReadOptions, progress: Progress = silent) -> Session:
    """Nothing of the source's header is kept but the streams: not its names, nor its dates."""
    check_subject(subject)
    check_session_path(out)
    session = read_recording(path, options)
    if not session.signals:
        raise InputError(f"{path.name} holds no EEG, gyro or vehicle signal, so there is nothing to import.")
    metadata = {"id": uuid.uuid4().hex, "subject": subject, "synthetic": session.synthetic, "imported": True}
    session = replace(session, metadata=metadata)
    write_session(session, out, progress)
    return session
