"""BrainVision, EEGLAB and FIF, which MNE reads with little help."""

import re
from dataclasses import replace
from pathlib import Path

import mne

from acquisition.cleaning import BAD_CHANNELS
from acquisition.readers.errors import check_size, reading
from acquisition.readers.formats import mne_private
from acquisition.readers.formats.mne_raw import (
    QUIET,
    VOLTS_PER_MICROVOLT,
    declared_units,
    not_continuous,
    raw_session,
    raw_stream,
)
from acquisition.readers.options import ReadOptions
from acquisition.session import Session, Stream

_HEADER_BYTES = 2**20
"""A BrainVision header gives its sizes in its first lines, so no more than this is searched."""


def read_brainvision(path: Path, options: ReadOptions) -> Session:
    """Read a `.vhdr` file with its markers and samples. The sizes that it claims are checked first."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    claimed_channels = _header_number(header, b"NumberOfChannels")
    if claimed_channels is not None:
        check_size(path, claimed_channels)
    raw, stream = brainvision_stream(path)
    claimed_samples = _header_number(header, b"DataPoints") or 0
    check_size(path, len(raw.ch_names), claimed_samples, stream.info.rate_hz)
    warnings = []
    if claimed_samples > len(stream):
        warnings.append(f"{path.name} is cut short: {len(stream):,} of {claimed_samples:,} samples are there.")
    return raw_session(path, raw, stream, warnings)


def brainvision_stream(path: Path) -> tuple[mne.io.BaseRaw, Stream]:
    """Open a BrainVision recording, and make one stream of all its channels in the header's units."""
    with reading(path, "BrainVision"):
        raw = mne.io.read_raw_brainvision(path, verbose=QUIET)
    gains = [channel["range"] for channel in raw.info["chs"]]
    return raw, raw_stream(path, raw, mne_private.original_units(raw), gains)


def _header_number(header: bytes, key: bytes) -> int | None:
    match = re.search(rb"(?im)^" + key + rb"\s*=\s*(\d{1,30})", header)
    return int(match[1]) if match else None


def read_eeglab(path: Path, options: ReadOptions) -> Session:
    """Read a continuous `.set` file. EEGLAB stores no units, and works in microvolts."""
    with reading(path, "EEGLAB"):
        try:
            raw = mne.io.read_raw_eeglab(path, verbose=QUIET)
        except TypeError as error:
            if "number of trials" not in str(error):
                raise
            raise not_continuous(path) from error
    return raw_session(path, raw, raw_stream(path, raw, ["uV"] * len(raw.ch_names), VOLTS_PER_MICROVOLT))


def read_fif(path: Path, options: ReadOptions) -> Session:
    """Read MNE's own format."""
    with reading(path, "FIF"):
        try:
            raw = mne.io.read_raw_fif(path, verbose=QUIET)
        except ValueError as error:
            if "No raw data" not in str(error):
                raise
            raise not_continuous(path, "epoched, averaged or other derived data") from error
    return session_of_raw(path, raw)


def session_of_raw(path: Path, raw: mne.io.BaseRaw) -> Session:
    """Make a session of a `Raw` in MNE's own units. One made from a synthetic session says so in its description."""
    session = raw_session(path, raw, raw_stream(path, raw, declared_units(raw)))
    metadata: dict[str, object] = {}
    if "SYNTHETIC" in (raw.info["description"] or ""):
        metadata["synthetic"] = True
    if raw.info["bads"]:
        metadata[BAD_CHANNELS] = list(raw.info["bads"])
    return replace(session, metadata=metadata)
