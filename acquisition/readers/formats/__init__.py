"""A reader for each file format. Each gives times on the file's own clock, and values in the file's own units."""

from pathlib import Path

from acquisition.readers.errors import NotARecording
from acquisition.readers.naming import RECORDING_SUFFIXES, TEXT_SUFFIXES, suffix
from acquisition.readers.options import ReadOptions
from acquisition.session import Session
from acquisition.xdf.load import load_xdf

_HEADERS = {".fdt": (".set",), ".vmrk": (".vhdr",), ".eeg": (".vhdr",), ".dat": (".vhdr", ".hea")}
_HEADERS |= {".atr": (".hea",), ".st": (".hea",)}


def header_of(path: Path) -> Path:
    """Where a recording is several files, any of them stands for the one that describes the rest."""
    headers = (path.with_suffix(ending) for ending in _HEADERS.get(path.suffix.casefold(), ()))
    return next((header for header in headers if header.is_file()), path)


def read_format(path: Path, options: ReadOptions) -> Session:
    if not path.stat().st_size:
        raise NotARecording(f"{path.name} is empty. Copy or export it again.")
    ending = suffix(path)
    if path.suffix.casefold() == ".gz" and ending != ".fif":
        raise NotARecording(f"{path.name} is compressed. Unpack it first.")
    if ending == ".xdf":
        return load_xdf(path)
    if ending in (".edf", ".bdf"):
        from acquisition.readers.formats.edf import read_edf

        return read_edf(path)
    if ending in (".vhdr", ".set", ".fif"):
        from acquisition.readers.formats import mne_formats

        readers = {".vhdr": mne_formats.read_brainvision, ".set": mne_formats.read_eeglab, ".fif": mne_formats.read_fif}
        return readers[ending](path)
    if ending == ".cnt":
        from acquisition.readers.formats.neuroscan import read_neuroscan

        return read_neuroscan(path, options.sample_bits)
    if ending == ".hea":
        from acquisition.readers.formats.physionet import read_wfdb

        return read_wfdb(path)
    if ending in TEXT_SUFFIXES:
        from acquisition.readers.formats.text import read_text_recording

        return read_text_recording(path, options)
    if ending in _HEADERS:
        raise NotARecording(
            f"{path.name} cannot be read without its {' or '.join(_HEADERS[ending])} file. Put that beside it."
        )
    raise NotARecording(
        f"{path.name} is not a kind of recording that Wakelane reads: {', '.join(RECORDING_SUFFIXES)}. "
        "Export it as one of these."
    )
