"""Neuroscan CNT, whose header does not say whether a sample has 16 or 32 bits."""

import struct
from dataclasses import dataclass
from pathlib import Path

import mne
import numpy as np

from acquisition.errors import InputError
from acquisition.readers.errors import check_size, reading
from acquisition.readers.formats.mne_raw import QUIET, VOLTS_PER_MICROVOLT, raw_session, raw_stream
from acquisition.readers.options import ReadOptions
from acquisition.session import Session

# The sizes of the header's parts, and the places of its fields, in bytes.
_SETUP_BYTES = 900
_CHANNEL_BYTES = 75
_CHANNELS_AND_RATE_AT = 370
_SAMPLES_AT = 864
_EVENT_TABLE_AND_BLOCK_AT = 886

_EXCERPT_BYTES = 2**23
"""The signal is judged by its first 8 MB, so that a long file opens as fast as a short one."""
_FEWEST_WORDS_A_CHANNEL = 64
"""Fewer words than this give too rough a mean step to judge by."""
# The three ratios of mean steps below were chosen by trial. They leave a wide band in which the user is asked.
_STILL_RATIO = 0.1
"""At 32 bits, the upper halves of samples change by less than this share of what the lower halves do."""
_CLEARLY_SMALLER = 0.95
_ALIKE_RATIO = 5.0
"""At 16 bits, odd and even words are both samples, and their steps are within this factor of each other."""


@dataclass(frozen=True)
class _Header:
    channels: int
    samples: int
    """The number that the header claims. Many programs leave it at 0."""
    data_start: int
    data_bytes: int
    stored_in_blocks: bool
    """Whether each channel's samples are stored in runs, rather than one sample of each channel in turn."""


def read_neuroscan(path: Path, options: ReadOptions) -> Session:
    with reading(path, "Neuroscan CNT"):
        evident_bits = _evident_bits(path)
        bits = options.sample_bits or evident_bits
        if not bits:
            raise InputError(
                f"{path.name} does not say whether its samples have 16 or 32 bits, and the signal does not show it. "
                "Give --sample-bits 16 or --sample-bits 32; the wrong one gives garbage."
            )
        raw = mne.io.read_raw_cnt(path, data_format=f"int{bits}", verbose=QUIET)
    warnings = []
    if not options.sample_bits:
        warnings.append(f"The samples of {path.name} were found to have {bits} bits; --sample-bits overrules this.")
    elif evident_bits and evident_bits != bits:
        warnings.append(
            f"The samples of {path.name} appear to have {evident_bits} bits, so at {bits} they are garbage."
        )
    stream = raw_stream(path, raw, ["uV"] * len(raw.ch_names), VOLTS_PER_MICROVOLT)
    return raw_session(path, raw, stream, warnings)


def _evident_bits(path: Path) -> int | None:
    """Tell the size of a sample from the size of the data, or failing that from the signal."""
    header = _read_header(path)
    values = header.channels * header.samples
    if header.data_bytes in (2 * values, 4 * values):
        return 8 * header.data_bytes // values
    if header.stored_in_blocks:
        return None
    with path.open("rb") as file:
        file.seek(header.data_start)
        excerpt = file.read(min(header.data_bytes, _EXCERPT_BYTES))
    return _bits_from_signal(excerpt, header.channels)


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        setup = file.read(_SETUP_BYTES)
    channels, rate_hz = struct.unpack_from("<H4xH", setup, _CHANNELS_AND_RATE_AT)
    (samples,) = struct.unpack_from("<i", setup, _SAMPLES_AT)
    event_table_at, block_bytes = struct.unpack_from("<I4xi", setup, _EVENT_TABLE_AND_BLOCK_AT)
    check_size(path, channels, max(0, samples), rate_hz)
    data_start = _SETUP_BYTES + _CHANNEL_BYTES * channels
    if not data_start < event_table_at <= path.stat().st_size:
        raise ValueError("its event table lies outside the file")
    return _Header(channels, samples, data_start, event_table_at - data_start, stored_in_blocks=block_bytes > 1)


def _bits_from_signal(excerpt: bytes, channels: int) -> int | None:
    """Tell the size of a sample from where the 16-bit words resemble each other.

    EEG changes little from one sample to the next, which is `channels` words on at 16 bits and twice that at 32.
    At 32 bits, every second word is the upper half of a sample, and hardly changes at all.
    """
    words = np.frombuffer(excerpt, "<i2", len(excerpt) // 4 * 2).astype(float)
    if len(words) < _FEWEST_WORDS_A_CHANNEL * channels:
        return None
    steps_if_16 = np.abs(words[channels:] - words[:-channels])
    steps_if_32 = np.abs(words[2 * channels :] - words[: -2 * channels])
    lower_half = steps_if_32[::2].mean()
    upper_half = steps_if_32[1::2].mean()
    if upper_half < _STILL_RATIO * lower_half and steps_if_32.mean() < _CLEARLY_SMALLER * steps_if_16.mean():
        return 32
    if lower_half / _ALIKE_RATIO < upper_half < _ALIKE_RATIO * lower_half and steps_if_16.mean() < steps_if_32.mean():
        return 16
    return None
