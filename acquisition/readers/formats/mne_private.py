"""The only module that touches MNE's private attributes.

MNE converts every file to volts, and keeps the file's own units and gains to itself. Wakelane needs them, because MNE
takes a unit that it does not know for volts. A release of MNE may rename these attributes without notice. The user
is then told so, and is not told that the file is damaged.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime

import mne
import numpy as np

from acquisition.errors import InputError
from acquisition.streams import Floats

TESTED_MNE = "1.14"
"""The newest release of MNE that this module is known to work with."""


def original_units(raw: mne.io.BaseRaw) -> list[str]:
    """Each channel's unit as a BrainVision or Curry header spells it, or "" where it gives none."""
    with _relying_on("_orig_units"):
        return [raw._orig_units.get(label, "") for label in raw.ch_names]


def calibrations(raw: mne.io.BaseRaw) -> list[float]:
    """The factor by which MNE multiplies each channel of a Curry file."""
    with _relying_on("_cals"):
        return _one_per_channel(raw, raw._cals)


def edf_gains(raw: mne.io.BaseRaw) -> list[float]:
    """The factor by which MNE multiplies each channel of an EDF, BDF or GDF file. It is 1 for an unknown unit."""
    with _relying_on("_raw_extras"):
        return _one_per_channel(raw, raw._raw_extras[0]["units"])


def ant_units(raw: mne.io.BaseRaw) -> list[str]:
    """Each channel's unit as an ANT Neuro header spells it."""
    with _relying_on("_raw_extras"):
        return list(raw._raw_extras[0]["orig_ch_units"])


@dataclass(frozen=True)
class EgiHeader:
    """`start_s` is the wall clock's reading at the first sample, as if in UTC."""

    holds_counts: bool
    start_s: float


def egi_header(raw: mne.io.BaseRaw) -> EgiHeader:
    """What the header of an EGI simple binary file says of its samples and its start."""
    with _relying_on("_raw_extras"):
        header = raw._raw_extras[0]
        date_and_time = [header[part] for part in ("year", "month", "day", "hour", "minute", "second")]
        fraction_s = header["millisecond"] / 1000
        holds_counts = bool(header["value_range"] and header["bits"])
    start = datetime(*date_and_time).replace(tzinfo=UTC)
    return EgiHeader(holds_counts, start.timestamp() + fraction_s)


def loaded_samples(raw: mne.io.BaseRaw) -> Floats:
    """The (channels, samples) array of a preloaded recording itself, to be changed without a copy."""
    with _relying_on("_data"):
        samples: Floats = raw._data
        if samples.shape != (len(raw.ch_names), raw.n_times):
            raise ValueError("it has another shape")
        return samples


def _one_per_channel(raw: mne.io.BaseRaw, factors: Floats) -> list[float]:
    return list(np.asarray(factors, float).reshape(len(raw.ch_names)))


@contextmanager
def _relying_on(attribute: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"Wakelane cannot read this format with MNE {mne.__version__}, whose Raw.{attribute} is not as it expects. "
            f'The file is not at fault. Upgrade Wakelane, or run: pip install "mne=={TESTED_MNE}.*".'
        ) from error
