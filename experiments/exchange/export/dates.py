"""When a session began, moved by a secret number of days, so that a subject's intervals and times of day survive."""

import hmac
import secrets
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

from acquisition.files import config_folder
from acquisition.readers.tables.clock import WALL_CLOCK_S
from acquisition.session import Session

SHIFTED = "shifted_start"
"""The key of a session's metadata that holds its shifted start."""
_LEAST_DAYS = 40177
_SPREAD_DAYS = 1826
"""The shift is 110 to 115 years: BIDS wants such dates in 1925 or before, and FIF files cannot hold one before 1902."""
_NO_DATES_S = (473385600.0, 946684800.0)
"""Midnight on 1 January 1985 and 2000, which EDF writers put for a start that they do not know."""
_LATEST_START_S = 5e9
"""The year 2128. A clock that reads more than this is not counting Unix seconds."""
_SECRET_BYTES = 32


def shifted_start(session: Session) -> dict[str, str]:
    """Return the shifted `time`, and a `key` that tells whether two sessions were shifted alike.

    The result is empty if the session does not say when it began. One that was shifted before keeps that shift.
    """
    stored: Any = session.metadata.get(SHIFTED)
    with suppress(ValueError, KeyError, TypeError):
        return {"time": datetime.fromisoformat(stored["time"]).isoformat(), "key": str(stored["key"])}
    start = _wall_clock_start(session)
    if start is None:
        return {}
    secret = _secret(config_folder() / "date-shift.key")
    digest = hmac.digest(secret, session.subject.encode(errors="replace"), "sha256")
    # The shift and the key come from different bytes of the digest, so that the key does not give the shift away.
    days = _LEAST_DAYS + int.from_bytes(digest[:8]) % _SPREAD_DAYS
    return {"time": (start - timedelta(days=days)).isoformat(), "key": digest[-4:].hex()}


def _wall_clock_start(session: Session) -> datetime | None:
    with suppress(ValueError):
        started = datetime.fromisoformat(str(session.metadata.get("started")))
        if started.year > 1970:  # a clock that was never set begins in 1970
            return started.replace(tzinfo=None)
    if WALL_CLOCK_S < session.origin_s < _LATEST_START_S and session.origin_s not in _NO_DATES_S:
        return datetime(1970, 1, 1) + timedelta(seconds=session.origin_s)
    return None


@cache
def _secret(path: Path) -> bytes:
    """Read this computer's secret, which is made on first use.

    It stays outside the data set, since a shift that anyone could work out would hide nothing.
    """
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x") as file:
            file.write(secrets.token_hex(_SECRET_BYTES))
    with suppress(OSError):
        stored = path.read_bytes().strip()
        if stored:
            return stored
    return secrets.token_bytes(_SECRET_BYTES)  # good for this command only, which a later export notices by the key
