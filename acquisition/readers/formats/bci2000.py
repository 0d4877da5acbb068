"""BCI2000's `.dat` files. MNE gives their counts, and leaves out the header's calibration and labels."""

import re
from pathlib import Path

import mne
import numpy as np

from acquisition.readers.errors import check_size, reading
from acquisition.readers.formats import mne_private
from acquisition.readers.formats.mne_raw import QUIET, open_raw, raw_session, raw_stream
from acquisition.readers.options import ReadOptions
from acquisition.session import Session

_HEADER_BYTES = 2**20
"""No more than this is searched for the header's parameters, whatever length the header claims."""
_MICROVOLT_GAIN = re.compile(r"[-+.\de]+(muV)?")


def read_bci2000(path: Path, options: ReadOptions) -> Session:
    """Read the amplifier's channels, in microvolts where the header calibrates them, and then BCI2000's states."""
    with reading(path, "BCI2000"), path.open("rb") as file:
        header = file.read(_HEADER_BYTES).decode("latin-1")
        channels = _checked_channel_count(path, header)
    raw = open_raw(path, "BCI2000", "bci2k", preload=True)
    with reading(path, "BCI2000"):
        unit = _calibrate(raw, header, channels)
        labels = _parameter(header, "ChannelNames", channels)
        if len(set(labels)) == channels:
            raw.rename_channels(dict(zip(raw.ch_names, labels, strict=False)), verbose=QUIET)
    states = len(raw.ch_names) - channels
    return raw_session(path, raw, raw_stream(path, raw, [unit] * channels + [""] * states))


def _checked_channel_count(path: Path, header: str) -> int:
    first_line = header.split("\n")[0]
    sizes = {key: int(value) for key, value in re.findall(r"(HeaderLen|SourceCh)= *(\d+)", first_line)}
    check_size(path, sizes["SourceCh"])
    if sizes["HeaderLen"] >= path.stat().st_size:  # MNE would wait for the rest for ever
        raise ValueError("it ends within its header")
    return sizes["SourceCh"]


def _parameter(header: str, key: str, channels: int) -> list[str]:
    """Read a parameter that lists one word for each channel. The list is empty if the header has no such parameter."""
    match = re.search(rf" {key}= +{channels} +([^\r\n]*)", header)
    return match[1].split()[:channels] if match else []


def _calibrate(raw: mne.io.BaseRaw, header: str, channels: int) -> str:
    """Apply the header's offsets and gains in place, if it has them. Return the unit that the samples then have."""
    gains = _parameter(header, "SourceChGain", channels)
    offsets = _parameter(header, "SourceChOffset", channels)
    if len(gains) != channels or len(offsets) != channels or not all(map(_MICROVOLT_GAIN.fullmatch, gains)):
        return "counts"
    microvolts_per_count = np.array([gain.removesuffix("muV") for gain in gains], float)
    samples = mne_private.loaded_samples(raw)
    samples[:channels] = (samples[:channels] - np.array(offsets, float)[:, None]) * microvolts_per_count[:, None]
    return "uV"
