"""How a live stream is doing, from its last few seconds."""

from dataclasses import dataclass, field

import numpy as np

from acquisition.channels.kinds import SCALP, columns_of, in_brief, kinds_of
from acquisition.quality import fault_names, find_faults, mains_uv
from acquisition.streams import EEG, Chunk, StreamInfo
from acquisition.timing.rate import pace_despite_losses


@dataclass(frozen=True)
class ChannelHealth:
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
        account = in_brief(info.channels, kinds_of(info), info.units, most=8) if info.format != "string" else ""
        true_hz = true_hz and round(true_hz, 3)
        return cls(info.name, info.type, info.rate_hz, true_hz, samples, gaps, silent_s, eeg, account)

    @property
    def problems(self) -> list[str]:
        by_fault: dict[str, list[str]] = {}
        for channel in self.channels:
            for fault in channel.faults:
                by_fault.setdefault(fault, []).append(channel.label)
        found = [f"{fault} in {', '.join(labels)}" for fault, labels in by_fault.items()]
        return found + ([f"{self.gaps} gap(s)"] if self.gaps else [])


def channel_health(info: StreamInfo, recent: Chunk) -> list[ChannelHealth]:
    """For each EEG channel, over the last two seconds."""
    if info.type != EEG or not info.rate_hz or info.format == "string" or len(recent) < 8:
        return []
    columns = columns_of(info, SCALP)
    eeg = np.ascontiguousarray(recent.values[-max(8, round(2 * info.rate_hz)) :, columns].T, float)
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = np.stack([eeg.std(axis=1), mains_uv(eeg, info.rate_hz)], axis=1)
    rounded = [[round(x, 1) if np.isfinite(x) else None for x in size] for size in sizes.tolist()]
    rows = zip(columns, find_faults(eeg, info.rate_hz), rounded, strict=True)
    return [ChannelHealth(info.channels[column], fault_names(faults), *size) for column, faults, size in rows]


def true_rate_hz(recent: Chunk) -> float | None:
    pace = pace_despite_losses(recent.times)
    return round(pace.rate_hz, 3) if pace else None
