"""MATLAB's `.mat` files, of any version: a FieldTrip recording, or plain arrays with a rate and labels beside them.

Most `.mat` files in a study's folder hold results, so whatever is refused here is `NotARecording`.
"""

import re
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pymatreader import read_mat

from acquisition.channels.kinds import COUNTER, OTHER, SCALP, names_scalp, telltale
from acquisition.errors import InputError, some
from acquisition.readers.errors import NotARecording, check_size, reading
from acquisition.readers.formats.channel_arrays import ArrayChannel, streams_of_channels
from acquisition.readers.formats.mne_raw import QUIET, not_continuous, open_raw, raw_session, raw_stream
from acquisition.readers.options import SECONDS_PER, ReadOptions
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Floats

_FIELDTRIP_FIELDS = {"trial", "label", "time"}

# The usual names of variables and of the fields of structs, in lower case and without underscores.
_RATE = re.compile(
    r"(eeg)?(fs|sf|sr|sfreq|srate|fsample|fsamp|(samp|sample|sampling)(rate|freq|frequency)|rate|freq|frequency|hz)"
    r"(eeg|hz)?"
)
_PERIOD = re.compile(r"dt|isi|(sample|sampling)(interval|period)")
_TIME = re.compile(r"t|ts|times?|time(stamps?|vec|vector|axis|s|sec|ms)")
_LABELS = re.compile(r"(ch|chan|channel|electrode|elec)s?(names?|labels?|list)?|labels?|clab|chn|names")
_UNITS = re.compile(r"(ch|chan|channel)?units?")

_FEWEST_SAMPLES = 100
"""A shorter array is a setting or a result: it would be under a second of EEG."""
_MOST_UNLABELLED_CHANNELS = 300
"""The largest caps have 256 electrodes. An array that is longer than this both ways may be epochs by samples."""
_MUCH_LARGER = 10
"""An array with this many times more values than any other is the recording, and the others describe it."""
_LONGEST_PERIOD_S = 0.1
"""A step in time that is longer is no sampling period in seconds, and its unit must be given."""
_RATE_DECIMALS = 4
"""A rate that is worked out from times is rounded, so that 1 / 0.004 gives 250."""
_EVEN_STEPS = 0.5
"""Times are even if no step is further than this share from the usual one: a missing sample would double it."""

type _Variables = dict[str, Any]
"""A file's variables by name, with the fields of structs under names such as `EEG.data`."""


@dataclass(frozen=True, eq=False)
class _Array:
    """An array that is long enough to hold samples, as (channels, samples)."""

    name: str
    values: NDArray[Any]

    @property
    def field(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def samples(self) -> int:
        return int(self.values.shape[1])


def read_matlab(path: Path, options: ReadOptions) -> Session:
    """Read the file's one FieldTrip recording, or else its arrays. The file is loaded whole."""
    content = _load(path)
    fieldtrip = [name for name, value in content.items() if isinstance(value, dict) and set(value) >= _FIELDTRIP_FIELDS]
    if len(fieldtrip) > 1:
        raise NotARecording(f"{path.name} holds no single FieldTrip recording. Save it as EEGLAB's .set, EDF or CSV.")
    if fieldtrip:
        return _read_fieldtrip(path, fieldtrip[0], content[fieldtrip[0]])
    return _read_arrays(path, _flattened(content), options)


def _load(path: Path) -> dict[str, Any]:
    try:
        with reading(path, "MATLAB"), warnings.catch_warnings(action="ignore"):
            return {name: value for name, value in read_mat(path).items() if not name.startswith("__")}
    except InputError as error:
        raise NotARecording(str(error)) from error


def _read_fieldtrip(path: Path, name: str, struct: dict[str, Any]) -> Session:
    with reading(path, "FieldTrip"):
        has_several_trials = np.ndim(struct["time"][0]) > 0
    if has_several_trials:
        raise not_continuous(path)
    raw = open_raw(path, "FieldTrip", "fieldtrip", info=None, data_name=name)
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "eeg"), verbose=QUIET)  # without an info, MNE knows no types
    return raw_session(path, raw, raw_stream(path, raw, [""] * len(raw.ch_names)))


def _flattened(struct: dict[str, Any], prefix: str = "") -> _Variables:
    variables: _Variables = {}
    for name, value in struct.items():
        if isinstance(value, dict):
            variables |= _flattened(value, f"{prefix}{name}.")
        else:
            variables[prefix + name] = value
    return variables


def _read_arrays(path: Path, variables: _Variables, options: ReadOptions) -> Session:
    arrays = _sample_arrays(path, variables)
    main = _main_array(path, arrays, options)
    rate_hz = _rate_hz(path, variables, main, options)
    check_size(path, len(main.values), main.samples, rate_hz)
    channels = _main_channels(path, main, variables, rate_hz, options)
    left_out = []
    for array in arrays:
        if array is main:
            continue
        if _accompanies(array, main):
            channels += _companion_channels(array, main, rate_hz)
        else:
            left_out.append(array.name)
    notes = [f"These arrays of {path.name} were left out: {some(left_out)}."] if left_out else []
    streams = streams_of_channels(channels, notes)
    if not options.eeg and not options.kinds:
        _require_known_signal(path, main, streams)
    return Session(path, _named_as_chosen(streams, main, options), warnings=tuple(notes))


def _require_known_signal(path: Path, main: _Array, streams: tuple[Stream, ...]) -> None:
    if all(set(stream.info.kinds) <= {OTHER, COUNTER, "time"} for stream in streams):
        raise NotARecording(
            f"Nothing shows that {main.name} in {path.name} is EEG or another signal that Wakelane knows. If it is "
            f"EEG, give --eeg {main.name}; or name what its channels are, as in --kind "
            f"{streams[0].info.channels[0]}=ecg."
        )


def _named_as_chosen(streams: tuple[Stream, ...], main: _Array, options: ReadOptions) -> tuple[Stream, ...]:
    """Where --eeg names the array, give its stream that name, since `choose_eeg` goes on to look for it."""
    first, *others = streams
    if options.eeg != (main.name,) or first.info.type != EEG:
        return streams
    return replace(first, info=replace(first.info, name=main.name)), *others


def _named(variables: _Variables, pattern: re.Pattern[str]) -> _Variables:
    """The variables and fields whose own name matches."""
    return {name: value for name, value in variables.items() if pattern.fullmatch(_key(name))}


def _key(name: str) -> str:
    return name.rpartition(".")[2].replace("_", "").casefold()


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "iuf"


def _sample_arrays(path: Path, variables: _Variables) -> list[_Array]:
    """List the arrays that may hold samples, the largest first. The longer side of each is taken for its time."""
    if "datastart" in variables:
        raise NotARecording(
            f"{path.name} is LabChart's export, with its channels end to end. Export it as EDF or text."
        )
    arrays: list[_Array] = []
    for name, values in _numeric_by_size(variables):
        if values.ndim > 2 and not arrays:
            raise not_continuous(path, f"{name} in {values.ndim} dimensions, as epochs have")
        if _may_hold_samples(name, values):
            arrays.append(_Array(name, values if values.shape[0] < values.shape[1] else values.T))
    if not arrays:
        raise NotARecording(
            f"{path.name} holds neither a FieldTrip recording nor an array of samples. Save the samples as one array, "
            "with the rate as fs and the labels as channels."
        )
    return arrays


def _numeric_by_size(variables: _Variables) -> list[tuple[str, NDArray[Any]]]:
    """List the arrays of real numbers with their names, the largest first, each in at least two dimensions."""
    numeric = [(name, np.atleast_2d(value)) for name, value in variables.items() if _is_numeric(value)]
    return sorted(numeric, key=lambda item: item[1].size, reverse=True)


def _may_hold_samples(name: str, values: NDArray[Any]) -> bool:
    is_long = values.size > 0 and max(values.shape) >= _FEWEST_SAMPLES
    return values.ndim == 2 and is_long and not _TIME.fullmatch(_key(name))


def _main_array(path: Path, arrays: list[_Array], options: ReadOptions) -> _Array:
    """Choose the array that the user names, or else the likeliest if it has no rival."""
    for array in arrays:
        if options.eeg == (array.name,):
            return array
    largest, *smaller = _likeliest(arrays)
    rivals = [array.name for array in smaller if _is_rival(array, largest)]
    if rivals:
        raise NotARecording(
            f"{path.name} holds several arrays that could be the recording: {some([largest.name, *rivals])}. Name "
            f"one, as in --eeg {largest.name}."
        )
    return largest


def _likeliest(arrays: list[_Array]) -> list[_Array]:
    """Keep the arrays that are named as EEG, or failing those the ones that are not named as something else."""
    unexplained = [array for array in arrays if not telltale(array.field)]
    named_as_eeg = [array for array in unexplained if _says_eeg(array)]
    return named_as_eeg or unexplained or arrays


def _is_rival(array: _Array, largest: _Array) -> bool:
    return array.values.size * _MUCH_LARGER > largest.values.size and not _accompanies(array, largest)


def _says_eeg(array: _Array) -> bool:
    return "eeg" in array.field.casefold()


def _accompanies(array: _Array, main: _Array) -> bool:
    """Whether an array holds further channels of the same recording, rather than another version of it."""
    return array.samples == main.samples and (len(array.values) == 1 or bool(telltale(array.field)))


def _rate_hz(path: Path, variables: _Variables, main: _Array, options: ReadOptions) -> float:
    """Find the rate from a number, or from the times of the samples. --rate stands in where that fails."""
    rates_hz = _stated_rates_hz(variables, main)
    if not rates_hz:
        rates_hz = _rates_from_times_hz(path, variables, main, options)
    if len(rates_hz) == 1:
        return rates_hz[0]
    if options.rate_hz:
        return options.rate_hz
    if rates_hz:
        raise NotARecording(f"{path.name} gives several rates ({some(rates_hz)} Hz). Give --rate HZ.")
    raise NotARecording(f"{path.name} does not give the sampling rate of {main.name}. Give --rate HZ.")


def _stated_rates_hz(variables: _Variables, main: _Array) -> list[float]:
    """A rate in the same struct as the samples goes before any other."""
    rates = {name: float(value) for name, value in _named(variables, _RATE).items() if _is_positive_number(value)}
    struct = main.name.rpartition(".")[0]
    beside = [rate_hz for name, rate_hz in rates.items() if name.rpartition(".")[0] == struct]
    return sorted(set(beside or rates.values()))


def _is_positive_number(value: Any) -> bool:
    return isinstance(value, int | float | np.integer | np.floating) and bool(0 < value < np.inf)


def _rates_from_times_hz(path: Path, variables: _Variables, main: _Array, options: ReadOptions) -> list[float]:
    """Find the rate from a sampling period, a vector of times, or a row of the array that holds the times."""
    steps = [float(value) for value in _named(variables, _PERIOD).values() if _is_positive_number(value)]
    steps += _steps_of_time_vectors(path, variables, main, options)
    if not steps:
        steps = [step for step in map(_even_step, main.values) if step]
    unit = options.time_unit or str(variables.get("isi_units", ""))  # AcqKnowledge's export says which
    return _rates_of_steps_hz(steps, unit)


def _steps_of_time_vectors(path: Path, variables: _Variables, main: _Array, options: ReadOptions) -> list[float]:
    steps = []
    for name, times in _named(variables, _TIME).items():
        if not _is_numeric(times) or times.shape != (main.samples,):
            continue
        step = _even_step(times)
        if step:
            steps.append(step)
        elif not options.rate_hz:
            raise NotARecording(
                f"The times in {name} of {path.name} are uneven. Save it as CSV with a column of times, which "
                "keeps the gaps, or give --rate HZ to ignore them."
            )
    return steps


def _rates_of_steps_hz(steps: list[float], unit: str) -> list[float]:
    """Without a known unit, only a step that is short enough to be in seconds gives a rate."""
    rates_hz = set()
    for step in steps:
        if unit in SECONDS_PER or step <= _LONGEST_PERIOD_S:
            rates_hz.add(round(1 / (step * SECONDS_PER.get(unit, 1.0)), _RATE_DECIMALS))
    return sorted(rates_hz)


def _even_step(values: NDArray[Any]) -> float | None:
    """The step of values that rise evenly, as times and sample numbers do. It is None for any others."""
    steps = np.diff(values.astype(float))
    usual = float(steps.mean())
    return usual if usual > 0 and np.abs(steps - usual).max() < _EVEN_STEPS * usual else None


def _main_channels(
    path: Path, main: _Array, variables: _Variables, rate_hz: float, options: ReadOptions
) -> list[ArrayChannel]:
    is_eeg = options.eeg == (main.name,) or _says_eeg(main)
    kind_of_array = SCALP if is_eeg else telltale(main.field)
    channels = []
    for label, unit, values in zip(_labels(path, main, variables), _units(main, variables), main.values, strict=True):
        channels.append(ArrayChannel(label, unit, rate_hz, values, _kind_in_array(label, values, kind_of_array)))
    return channels


def _labels(path: Path, main: _Array, variables: _Variables) -> list[str]:
    count = len(main.values)
    labels = _texts_for_channels(variables, _LABELS, count)
    if labels:
        return labels
    if count > _MOST_UNLABELLED_CHANNELS:
        raise NotARecording(
            f"{main.name} in {path.name} is {count:,} by {main.samples:,}, which may be epochs or features as well as "
            "channels. If it is continuous, save a label for each channel beside it, as channels."
        )
    return [main.field] if count == 1 else [f"ch{number}" for number in range(1, count + 1)]


def _units(main: _Array, variables: _Variables) -> list[str]:
    """The file may give a unit for each channel, or one for all."""
    count = len(main.values)
    for_all = _texts_for_channels(variables, _UNITS, 1) or [_unit_by_type(main.values)]
    return _texts_for_channels(variables, _UNITS, count) or for_all * count


def _kind_in_array(label: str, values: Floats, kind_of_array: str) -> str:
    """A channel has the kind that its array's name gives, unless its own label or its values say otherwise."""
    if telltale(label):
        return ""
    return COUNTER if _even_step(values) else kind_of_array


def _companion_channels(array: _Array, main: _Array, rate_hz: float) -> list[ArrayChannel]:
    """Name each channel after its variable. Beside an array of channels, one with no telling name is no EEG."""
    tells_nothing = not telltale(array.field) and not names_scalp(array.field)
    kind = OTHER if tells_nothing and len(main.values) > 1 else ""
    return [ArrayChannel(array.field, _unit_by_type(values), rate_hz, values, kind) for values in array.values]


def _unit_by_type(values: NDArray[Any]) -> str:
    """An array of integers holds a converter's counts."""
    return "counts" if values.dtype.kind in "iu" else ""


def _texts_for_channels(variables: _Variables, pattern: re.Pattern[str], count: int) -> list[str]:
    """Find a variable with such a name that holds `count` texts. The list is empty if there is none."""
    for value in _named(variables, pattern).values():
        texts = _as_texts(value)
        if len(texts) == count:
            return texts
    return []


def _as_texts(value: Any) -> list[str]:
    """Read one text, a cell array of them, or the rows of a matrix of characters. Anything else has none."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    items = value if isinstance(value, list) else [value]
    if not all(isinstance(item, str) for item in items):
        return []
    return [item.strip() for item in items]
