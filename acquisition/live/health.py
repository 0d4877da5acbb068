"""How a live stream is doing, from its last few seconds."""

from dataclasses import dataclass, field

import numpy as np

from acquisition.channels.kinds import SCALP, columns_of, in_brief, kinds_of
from acquisition.quality import fault_names, find_faults, mains_uv
from acquisition.streams import EEG, Chunk, StreamInfo
from acquisition.timing.rate import pace_despite_losses

_QUALITY_WINDOW_S = 2.0
_FEWEST_SAMPLES = 8
_MOST_LISTED_CHANNELS = 8


@dataclass(frozen=True)
class ChannelHealth:
    """The faults of one EEG channel. Its amplitudes are None while it has missing samples."""

    label: str
    faults: list[str]
    rms_uv: float | None
    mains_uv: float | None


@dataclass(frozen=True)
class Health:
    """`samples` and `gaps` count from the start. `channels` is empty for anything but EEG."""

    name: str
    type: str
    rate_hz: float
    true_rate_hz: float | None
    samples: int
    gaps: int
    silent_s: float
    channels: list[ChannelHealth] = field(default_factory=list)
    account: str = ""
    """What each channel was taken for."""

    @classmethod
    def of(
        cls, info: StreamInfo, true_hz: float | None, samples: int, gaps: int, silent_s: float, eeg: list[ChannelHealth]
    ) -> Health:
        account = ""
        if info.format != "string":
            account = in_brief(info.channels, kinds_of(info), info.units, most=_MOST_LISTED_CHANNELS)
        if true_hz is not None:
            true_hz = round(true_hz, 3)
        return cls(info.name, info.type, info.rate_hz, true_hz, samples, gaps, silent_s, eeg, account)

    @property
    def problems(self) -> list[str]:
        by_fault: dict[str, list[str]] = {}
        for channel in self.channels:
            for fault in channel.faults:
                by_fault.setdefault(fault, []).append(channel.label)
        problems = [f"{fault} in {', '.join(labels)}" for fault, labels in by_fault.items()]
        if self.gaps:
            problems.append(f"{self.gaps} gap(s)")
        return problems


def channel_health(info: StreamInfo, recent: Chunk) -> list[ChannelHealth]:
    """Judge each EEG channel over the last two seconds. Any other stream gives an empty list."""
    if info.type != EEG or not info.rate_hz or info.format == "string" or len(recent) < _FEWEST_SAMPLES:
        return []
    columns = columns_of(info, SCALP)
    samples = max(_FEWEST_SAMPLES, round(_QUALITY_WINDOW_S * info.rate_hz))
    eeg_uv = np.ascontiguousarray(recent.values[-samples:, columns].T, float)
    faults = find_faults(eeg_uv, info.rate_hz)
    with np.errstate(invalid="ignore", over="ignore"):
        rms_uv = eeg_uv.std(axis=1).tolist()
        hum_uv = mains_uv(eeg_uv, info.rate_hz).tolist()
    return [
        ChannelHealth(info.channels[column], fault_names(faults[row]), _rounded(rms_uv[row]), _rounded(hum_uv[row]))
        for row, column in enumerate(columns)
    ]


def _rounded(amplitude_uv: float) -> float | None:
    return round(amplitude_uv, 1) if np.isfinite(amplitude_uv) else None


def true_rate_hz(recent: Chunk) -> float | None:
    pace = pace_despite_losses(recent.times)
    return round(pace.rate_hz, 3) if pace else None
