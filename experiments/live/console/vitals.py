"""Blinks, alpha spindles and heart rate of the last minutes, found as a report finds them. No detector sees these."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from acquisition.channels.kinds import kinds_of, pick
from acquisition.session import Session, Stream
from acquisition.streams import EEG, Chunk, StreamInfo
from experiments.events.periods import ALWAYS
from experiments.measures.physiology.channels import Channel, blink_channels, heart_channels, spindle_channels
from experiments.measures.physiology.findings import LEAST_WATCHED_S
from experiments.measures.physiology.search import Physiology, find_physiology

VITALS_S = 120.0
"""Blinks and spindles are a few a minute, so they are counted over this long."""
_HEART_RATE_S = 15.0
_FEWEST_INTERVALS = 4
"""The heart rate is that of the last seconds, if they hold this many normal intervals."""
_SEARCH_EVERY_S = 3.0
"""The search goes over all of `VITALS_S`, which costs too much for every frame."""
_SILENT_S = 5.0
"""A stream that has been silent for this long must not go on showing its last figures."""


class Vitals:
    """Keeps the last `VITALS_S` of the few channels that may show blinks, spindles or heartbeats."""

    def __init__(self, streams: Mapping[str, StreamInfo]) -> None:
        infos = _searched_streams(streams)
        keys = list(infos)
        channels_by_figure = _candidate_channels(list(infos.values()))
        self._figure_names = [name for name, channels in channels_by_figure.items() if channels]
        self._columns: dict[str, list[int]] = {}
        for stream_number, column in sorted(set(chain.from_iterable(channels_by_figure.values()))):
            self._columns.setdefault(keys[stream_number], []).append(column)
        self._infos = {key: pick(infos[key], columns) for key, columns in self._columns.items()}
        self._chunks: dict[str, list[Chunk]] = {key: [] for key in self._columns}
        self._figures: dict[str, str] = {}
        self._searched_s = -np.inf

    @property
    def sources(self) -> set[str]:
        """The keys of the streams that are to be pushed."""
        return set(self._columns)

    def push(self, key: str, chunk: Chunk) -> None:
        if key not in self._chunks:
            return
        kept = self._chunks[key]
        if kept:
            chunk = chunk[chunk.times > kept[-1].times[-1]]
        if not len(chunk):
            return
        kept.append(Chunk(chunk.times, chunk.values[:, self._columns[key]]))
        while kept[0].times[-1] < chunk.times[-1] - VITALS_S:
            del kept[0]

    def figures(self, now_s: float) -> dict[str, str]:
        """Return, in words, each figure that the streams could show."""
        if abs(now_s - self._searched_s) >= _SEARCH_EVERY_S:
            self._figures = self._search(now_s)
            self._searched_s = now_s
        return self._figures

    def _search(self, now_s: float) -> dict[str, str]:
        streams = self._flowing_streams(now_s)
        physiology = find_physiology(Session(Path(), tuple(streams)))
        figures = {
            "heart": _heart_rate_in_words(physiology, now_s),
            "blinks": _blinks_in_words(physiology),
            "spindles": _spindles_in_words(physiology),
        }
        too_early_to_tell = any(now_s - stream.times[0] < 2 * LEAST_WATCHED_S for stream in streams)
        placeholder = "–" if too_early_to_tell else "none clear"
        return {name: figures[name] or placeholder for name in self._figure_names}

    def _flowing_streams(self, now_s: float) -> list[Stream]:
        streams = []
        for key, chunks in self._chunks.items():
            if chunks and chunks[-1].times[-1] > now_s - _SILENT_S:
                recent = Chunk.join(chunks).since(now_s - VITALS_S)
                streams.append(Stream.from_array(self._infos[key], recent.times, recent.values))
        return streams


def _searched_streams(streams: Mapping[str, StreamInfo]) -> dict[str, StreamInfo]:
    """Return the streams with their channels' kinds filled in, but for any second EEG stream."""
    searched = {}
    for key, info in streams.items():
        if key == EEG or info.type != EEG:
            searched[key] = replace(info, kinds=kinds_of(info))
    return searched


def _candidate_channels(infos: list[StreamInfo]) -> dict[str, list[Channel]]:
    """Return for each figure the channels that may show it."""
    return {
        "heart": heart_channels(infos),
        "blinks": list(chain.from_iterable(blink_channels(infos))),
        "spindles": spindle_channels(infos),
    }


def _heart_rate_in_words(physiology: Physiology, now_s: float) -> str | None:
    if not len(physiology.beats):
        return None
    intervals_s = physiology.beats.within([(now_s - _HEART_RATE_S, np.inf)])["normal_interval_s"]
    if np.isfinite(intervals_s).sum() < _FEWEST_INTERVALS:
        return None
    return f"{60 / np.nanmean(intervals_s):.0f} a minute"


def _blinks_in_words(physiology: Physiology) -> str | None:
    blinks = physiology.blinks
    per_minute = blinks.per_minute([ALWAYS])
    if np.isnan(per_minute):
        return None
    words = f"{per_minute:.0f} a minute"
    if len(blinks):
        words += f", {1000 * np.median(blinks.values['duration_s']):.0f} ms"
    return f"{words} ({blinks.channels[0]})"


def _spindles_in_words(physiology: Physiology) -> str | None:
    per_minute = physiology.spindles.per_minute([ALWAYS])
    if np.isnan(per_minute):
        return None
    return f"{per_minute:.0f} a minute ({physiology.spindles.channels[0]})"
