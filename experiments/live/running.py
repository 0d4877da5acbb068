"""Which live sessions are under way on this computer.

Each holds a lock on a file of its own. The system lets go of it however the process ends, so none is ever stale.
"""

import json
import sys
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from acquisition.files import cache_folder
from experiments.study.schedule.allocation import DESIGN
from experiments.study.schedule.questions import Question
from experiments.study.schedule.session_plan import SessionPlan

if TYPE_CHECKING:
    from experiments.live.plan import Plan

_LOCKED_BYTE = 1 << 20
"""Windows lets nobody else read what is locked, so the byte that is locked lies far beyond the file's text."""


@dataclass(frozen=True)
class Running:
    """A session under way. `folder` is the study's, or else the file's. Both paths are absolute."""

    subject: str
    file: str
    folder: str
    window: bool


@contextmanager
def announced(session: Running) -> Iterator[list[Running]]:
    """Show a session to others for as long as the context lasts. Yield those that are under way already."""
    with ExitStack() as stack:
        with suppress(OSError):  # a cache that cannot be written must not cost a session
            _folder().mkdir(parents=True, exist_ok=True)
            path = _folder() / f"{uuid.uuid4().hex}.json"
            stack.callback(_remove, path)
            file = stack.enter_context(path.open("xb", buffering=0))
            if _try_to_lock(file):
                file.write(json.dumps(asdict(session)).encode())
        others = under_way()
        if session in others:
            others.remove(session)
        yield others


@contextmanager
def announced_visit(plan: Plan, visit: SessionPlan) -> Iterator[list[Question]]:
    """Announce a planned session, and yield all that the operator must be asked before it begins."""
    out = plan.setup.out.resolve()
    folder = (visit.folder or out.parent).resolve()
    session = Running(visit.subject, str(out), str(folder), window=not plan.headless)
    with announced(session) as others:
        questions = _clashes(session, others, designed=DESIGN in visit.metadata)
        is_driving = any(other.subject == session.subject and other.folder == session.folder for other in others)
        for question in visit.questions:
            # A session that is still being recorded looks like an interrupted one.
            if not (is_driving and question.of_an_interruption):
                questions.append(question)
        yield questions


def under_way() -> list[Running]:
    """List the sessions under way, and remove the files of those that have ended."""
    sessions = []
    for path in _folder().glob("*.json"):
        with suppress(OSError, ValueError, TypeError):
            # This fails on an empty file, which is about to be locked. Trying its lock now would get in the way.
            session = Running(**json.loads(path.read_bytes()))
            with path.open("r+b", buffering=0) as file:
                has_ended = _try_to_lock(file)
            if has_ended:
                _remove(path)
            else:
                sessions.append(session)
    return sessions


def _clashes(session: Running, others: list[Running], *, designed: bool) -> list[Question]:
    """Question a session that shares its folder with another, or whose window would cover another's."""
    questions = []
    for other in others:
        same_folder = other.folder == session.folder
        covers_window = other.window and session.window
        if same_folder or covers_window:
            text = f"A session of {other.subject} is being recorded on this computer, to {other.file}. "
            if covers_window:
                text += "A second would cover the subject's window. "
            questions.append(Question(text + "Let it end first.", grave=same_folder and (covers_window or designed)))
    return questions


def _folder() -> Path:
    return cache_folder() / "running"


def _try_to_lock(file: BinaryIO) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(_LOCKED_BYTE)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            file.seek(0)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    return True


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
