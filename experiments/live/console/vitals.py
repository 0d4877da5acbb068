"""Blinks, alpha spindles and heart rate of the last minutes, found as a report finds them. No detector sees these."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from acquisition.channels.kinds import kinds_of, pick
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Chunk, StreamInfo
from experiments.events.periods import ALWAYS
from experiments.measures.physiology.channels import blink_channels, heart_channels, spindle_channels
from experiments.measures.physiology.findings import LEAST_WATCHED_S
from experiments.measures.physiology.search import Physiology, find_physiology

VITALS_S = 120.0
HEART_S = 15.0
_EVERY_S = 3.0
_SILENT_S = 5.0


class Vitals:
    """Keeps `VITALS_S` of the few channels that may show them."""

    def __init__(self, streams: Mapping[str, StreamInfo]) -> None:
        keys = [key for key, info in streams.items() if key == EEG or info.type != EEG]
        infos = [replace(streams[key], kinds=kinds_of(streams[key])) for key in keys]
        sources = {
            "heart": heart_channels(infos),
            "blinks": [own for group in blink_channels(infos) for own in group],
            "spindles": spindle_channels(infos),
        }
        self._names = [name for name, channels in sources.items() if channels]
        self._columns: dict[str, list[int]] = {}
        for place, column in sorted({own for channels in sources.values() for own in channels}):
            self._columns.setdefault(keys[place], []).append(column)
        self._infos = {key: pick(infos[keys.index(key)], own) for key, own in self._columns.items()}
        self._chunks: dict[str, list[Chunk]] = {key: [] for key in self._columns}
        self._figures: dict[str, str] = {}
        self._found_s = -np.inf

    @property
    def sources(self) -> set[str]:
        return set(self._columns)

    def push(self, key: str, chunk: Chunk) -> None:
        if (kept := self._chunks.get(key)) is None:
            return
        chunk = chunk[chunk.times > kept[-1].times[-1]] if kept else chunk
        if len(chunk):
            kept.append(Chunk(chunk.times, chunk.values[:, self._columns[key]]))
            while kept[0].times[-1] < chunk.times[-1] - VITALS_S:
                del kept[0]

    def figures(self, now_s: float) -> dict[str, str]:
        """In words, for each that the streams could show."""
        if abs(now_s - self._found_s) >= _EVERY_S:
            streams = self._streams(now_s)
            early = any(now_s - stream.times[0] < 2 * LEAST_WATCHED_S for stream in streams)
            found = _in_words(find_physiology(Session(Path(), tuple(streams))), now_s)
            self._figures = {name: found.get(name, "–" if early else "none clear") for name in self._names}
            self._found_s = now_s
        return self._figures

    def _streams(self, now_s: float) -> list[Stream]:
        """A stream that has fallen silent must not go on showing its last figures."""
        flowing = {key: own for key, own in self._chunks.items() if own and own[-1].times[-1] > now_s - _SILENT_S}
        joined = {key: Chunk.join(own).since(now_s - VITALS_S) for key, own in flowing.items()}
        return [Stream.from_array(self._infos[key], own.times, own.values) for key, own in joined.items()]


def _in_words(found: Physiology, now_s: float) -> dict[str, str]:
    words = {}
    if len(found.beats):
        normal_s = found.beats.within([(now_s - HEART_S, np.inf)])["normal_interval_s"]
        if np.isfinite(normal_s).sum() >= 4:
            words["heart"] = f"{60 / np.nanmean(normal_s):.0f} a minute"
    for name, own in (("blinks", found.blinks), ("spindles", found.spindles)):
        if not np.isnan(per_minute := own.per_minute([ALWAYS])):
            lasting = f", {1000 * np.median(own.values['duration_s']):.0f} ms" if len(own) and name == "blinks" else ""
            words[name] = f"{per_minute:.0f} a minute{lasting} ({own.channels[0]})"
    return words
