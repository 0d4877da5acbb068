"""Reads and checks a lab's own alert sound. No sound device is needed for that."""

import io
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from acquisition.errors import InputError
from experiments.protocol.alerts import Alerts

_LONGEST_S = 30.0
"""As long as the longest tone."""
_LARGEST_BYTES = 100_000_000
"""More than `_LONGEST_S` take in any usual format, so that a wrong file is not read whole."""
_QUIETEST_PEAK = 0.001
"""60 dB below full scale. Scaling up anything quieter would play its noise."""


@dataclass(frozen=True, eq=False)
class AlertSound:
    """Mono `samples` with a peak of 1, and the SHA-256 digest of the file that they came from."""

    samples: NDArray[np.float64]
    rate_hz: int
    sha256: str


def read_alert_sound(rules: Alerts) -> AlertSound:
    """Read `rules.sound_file`. If the rules have a digest, the file must have it too."""
    path = Path(rules.sound_file)
    content = _read_bytes(path)
    digest = sha256(content).hexdigest()
    if rules.sound_sha256 and rules.sound_sha256.lower() != digest:
        raise InputError(
            f"The alert sound {path} has changed: its digest is {digest}, and alerts.sound_sha256 is "
            f"{rules.sound_sha256}. Put the original file back."
        )
    samples, rate_hz = _decode(path, content)
    peak = np.abs(samples).max(initial=0.0)
    if not _QUIETEST_PEAK <= peak < np.inf:
        raise InputError(f"The alert sound {path} is silent or damaged. Listen to it, and save it again.")
    return AlertSound(samples / peak, rate_hz, digest)


def _read_bytes(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"The alert sound {path} is missing. Put it there, or correct alerts.sound_file.")
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"The alert sound {path} is too large. Cut it to {_LONGEST_S:g} s or less.")
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"The alert sound {path} cannot be read: {error.strerror}. Check its permissions.") from error


def _decode(path: Path, content: bytes) -> tuple[NDArray[np.float64], int]:
    """Return the mean of the file's channels, and its sampling rate."""
    import soundfile  # type: ignore[import-untyped]

    try:
        with soundfile.SoundFile(io.BytesIO(content)) as file:
            length_s = file.frames / file.samplerate
            if length_s > _LONGEST_S:
                raise InputError(f"The alert sound {path} lasts {length_s:.1f} s. Cut it to {_LONGEST_S:g} s or less.")
            return file.read(always_2d=True).mean(axis=1), file.samplerate
    except soundfile.SoundFileError as error:
        raise InputError(f"{path} is no sound that can be read. Save the alert sound as a WAV file.") from error
