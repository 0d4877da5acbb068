"""The amplifier makers' formats that MNE reads. Each function adds what MNE leaves open about one of them."""

import subprocess
import sys
from dataclasses import replace
from datetime import datetime
from importlib.util import find_spec
from pathlib import Path

import mne

from acquisition.channels.kinds import names_scalp
from acquisition.errors import InputError
from acquisition.readers.errors import reading
from acquisition.readers.formats import mne_private
from acquisition.readers.formats.mne_raw import (
    QUIET,
    VOLTS_PER_MICROVOLT,
    declared_units,
    open_raw,
    raw_session,
    raw_stream,
)
from acquisition.readers.options import ReadOptions
from acquisition.session import Session
from acquisition.text import decode

_UNITS_OF_GDF_GAINS = {1e-6: "uV", 1e-3: "mV"}
"""MNE's gain is 1 for a unit that it does not know, so a gain of 1 does not mean volts."""
_ANT_TRIAL_SCRIPT = """
import sys, antio, antio.parser
file = antio.read_cnt(sys.argv[1])
for part in ("info", "meas_date", "device_info", "subject_info", "triggers"):
    getattr(antio.parser, f"read_{part}")(file)
count = file.get_sample_count()
file.get_samples(0, min(count, 10_000)), file.get_samples(count - 1, count)
"""
_ANT_TRIAL_S = 30.0
"""The trial reads only the header and a few samples, so one that takes this long has hung."""


def read_gdf(path: Path, options: ReadOptions) -> Session:
    raw = open_raw(path, "GDF", "gdf")
    gains = mne_private.edf_gains(raw)
    units = [_UNITS_OF_GDF_GAINS.get(gain, "") for gain in gains]
    return raw_session(path, raw, raw_stream(path, raw, units, gains))


def read_ant(path: Path, options: ReadOptions) -> Session:
    _try_ant_library(path)
    raw = open_raw(path, "ANT Neuro", "ant")
    units = [unit.replace("uv", "uV") for unit in mne_private.ant_units(raw)]
    gains = [VOLTS_PER_MICROVOLT if unit.casefold() in ("uv", "μv") else 1.0 for unit in units]
    return raw_session(path, raw, raw_stream(path, raw, units, gains))


def _try_ant_library(path: Path) -> None:
    """Let another process open the file first, since ANT's C library can crash or hang on a damaged header."""
    command = [sys.executable, "-P", "-c", _ANT_TRIAL_SCRIPT, str(path)]
    with reading(path, "ANT Neuro"):
        try:
            subprocess.run(command, capture_output=True, check=True, timeout=_ANT_TRIAL_S)
        except subprocess.SubprocessError:
            raise ValueError("ANT's library fails on it") from None


def read_curry(path: Path, options: ReadOptions) -> Session:
    raw = open_raw(path, "Curry", "curry")
    stream = raw_stream(path, raw, mne_private.original_units(raw), mne_private.calibrations(raw))
    return raw_session(path, raw, stream)


def read_egi(path: Path, options: ReadOptions) -> Session:
    raw = _open_egi(path, "EGI simple binary")
    header = mne_private.egi_header(raw)
    # Where the file holds counts, MNE scales them to microvolts but calls them volts.
    gain = 1.0 if header.holds_counts else VOLTS_PER_MICROVOLT
    session = raw_session(path, raw, raw_stream(path, raw, ["uV"] * len(raw.ch_names), gain))
    # MNE takes the header's time to be in this computer's zone.
    return replace(session, origin_s=header.start_s)


def read_mff(path: Path, options: ReadOptions) -> Session:
    raw = _open_egi(path, "EGI MFF")
    session = _as_mne_declares(path, raw)
    # MNE gives the start in UTC, but people write labels by the clock on the wall.
    utc_offset = datetime.strptime(raw.info["utc_offset"] or "+0000", "%z").utcoffset()
    if not utc_offset:
        return session
    return replace(session, origin_s=session.origin_s + utc_offset.total_seconds())


def _open_egi(path: Path, format_name: str) -> mne.io.BaseRaw:
    """Open an EGI file without its channel for each kind of event, of which MNE has made annotations."""
    raw = open_raw(path, format_name, "egi", exclude=[])
    signals = [column for column, channel_type in enumerate(raw.get_channel_types()) if channel_type != "stim"]
    return raw.pick(signals, verbose=QUIET)


def read_nihon_kohden(path: Path, options: ReadOptions) -> Session:
    # MNE drops a note that it cannot decode. Latin-1 never fails, and the notes are decoded again below.
    raw = open_raw(path, "Nihon Kohden", "nihon", encoding="latin-1")
    with reading(path, "Nihon Kohden"):
        if "EDGE boundary" in raw.annotations.description:  # MNE misreads a span that begins inside one of its blocks
            raw.load_data(verbose=QUIET)
        # MNE takes any label with a Z for no EEG, and so FZ, CZ and PZ.
        raw.set_channel_types({label: "eeg" for label in raw.ch_names if names_scalp(label)}, verbose=QUIET)
    session = _as_mne_declares(path, raw)
    events = tuple(replace(event, name=decode(event.name.encode("latin-1"))) for event in session.events)
    return replace(session, events=events)


def read_nedf(path: Path, options: ReadOptions) -> Session:
    # It is loaded whole, since MNE misreads a span that begins inside a block of five samples.
    return _as_mne_declares(path, open_raw(path, "Neuroelectrics NEDF", "nedf", preload=True))


def read_eximia(path: Path, options: ReadOptions) -> Session:
    raw = open_raw(path, "eXimia", "eximia")
    # MNE scales the counts to microvolts, 5000 across 16 bits, but calls them volts.
    units = ["" if channel_type == "stim" else "uV" for channel_type in raw.get_channel_types()]
    return raw_session(path, raw, raw_stream(path, raw, units))


def read_mef(path: Path, options: ReadOptions) -> Session:
    if not find_spec("pymef"):
        raise InputError(f'{path.name} is MEF3, which needs pymef. Install it with: pip install "wakelane[mef]".')
    return _as_mne_declares(path, open_raw(path, "MEF3", "mef"))


def read_persyst(path: Path, options: ReadOptions) -> Session:
    return _as_mne_declares(path, open_raw(path, "Persyst", "persyst"))


def read_nicolet(path: Path, options: ReadOptions) -> Session:
    return _as_mne_declares(path, open_raw(path, "Nicolet", "nicolet", ch_type="eeg"))


def read_blackrock(path: Path, options: ReadOptions) -> Session:
    return _as_mne_declares(path, open_raw(path, "Blackrock NSx", "nsx"))


def read_ctf(path: Path, options: ReadOptions) -> Session:
    return _as_mne_declares(path, open_raw(path, "CTF", "ctf"))


def read_kit(path: Path, options: ReadOptions) -> Session:
    return _as_mne_declares(path, open_raw(path, "KIT", "kit"))


def _as_mne_declares(path: Path, raw: mne.io.BaseRaw) -> Session:
    """Make the session of a format whose units MNE gets right. Voltages are given in microvolts."""
    units = ["uV" if unit == "V" else "" for unit in declared_units(raw)]
    gains = [VOLTS_PER_MICROVOLT if unit else 1.0 for unit in units]
    return raw_session(path, raw, raw_stream(path, raw, units, gains))
