"""The detector that sessions' protocols name for training."""

from collections.abc import Iterable

from acquisition.errors import InputError
from acquisition.session import Session
from detectors.registry import BUILT_IN


def detector_to_train(sessions: Iterable[Session]) -> str | None:
    """Return the detector under `[training]` in these sessions' protocols, or None if none of them names one."""
    named_by: dict[str, Session] = {}
    for session in sessions:
        match session.metadata:
            case {"protocol": {"training": {"detector": str(name)}}} if name:
                named_by.setdefault(name, session)
    if len(named_by) > 1:
        choices = " and ".join(f"{name} ({session.path.name})" for name, session in named_by.items())
        raise InputError(f"The sessions' protocols name different detectors to train: {choices}. Give --detector.")
    if not named_by:
        return None
    name, session = named_by.popitem()
    if name not in BUILT_IN:
        raise InputError(f"The protocol of {session.path.name} names the unknown detector {name!r}. Give --detector.")
    return name
